"""AGFINN and its paper's rivals, which fit one model per slot of the day."""
