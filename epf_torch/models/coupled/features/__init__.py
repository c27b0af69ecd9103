"""The inputs of the models of several zones."""
