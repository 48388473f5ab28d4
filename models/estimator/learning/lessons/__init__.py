"""From the changes between probes to the weights that last."""
