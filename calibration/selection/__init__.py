"""Candidates, folds, their comparison, and the ranking of sensors."""
