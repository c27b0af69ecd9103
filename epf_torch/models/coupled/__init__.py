"""Models of several zones that inform each other."""
