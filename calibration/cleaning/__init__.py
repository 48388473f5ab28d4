"""From runs as they were logged to series that can be fitted."""
