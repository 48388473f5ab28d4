"""A network with one sigmoid hidden layer (Chen 1996, section 4)."""
