"""A model over recorded runs: predict, evaluate, and the metrics."""
