"""From cells to named columns with units."""
