"""What probes teach."""
