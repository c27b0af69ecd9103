# A mean of other models. The default is the zoo's best trade of accuracy against time.
name: ensemble
