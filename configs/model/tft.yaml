# The temporal fusion transformer, from the neuralforecast library (an extra).
name: tft
