# A Gaussian process for each part of the day.
name: gp
