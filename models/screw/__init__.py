"""Ball screws: growth by zones, from where the nut has been."""
