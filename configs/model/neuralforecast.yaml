# A network of the neuralforecast library, by its name (an extra).
name: neuralforecast
