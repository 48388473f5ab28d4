"""What production teaches the sensor checks."""
