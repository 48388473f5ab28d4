"""MTConnect client, read only."""
