"""Difference equations identified elsewhere, such as in Matlab, and typed into a model file."""
