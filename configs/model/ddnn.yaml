# A network that puts out each slot's distribution, and whose quantiles are its own.
name: ddnn
