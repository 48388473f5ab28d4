"""Characteristic diagrams by smoothed grid regression (Naumann 2020)."""
