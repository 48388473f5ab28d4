"""From columns to time."""
