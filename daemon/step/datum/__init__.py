"""What sets and checks the datum of an axis: re-zeros and probes."""
