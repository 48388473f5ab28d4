"""Errors that depend on position."""
