"""Scenarios, and closed-loop runs."""
