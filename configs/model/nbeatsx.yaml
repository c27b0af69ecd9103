# NBEATSx, from the neuralforecast library (an extra).
name: nbeatsx
