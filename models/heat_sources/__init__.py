"""A transfer function for each heat source, with time constants of its own (Horejš 2015)."""
