"""LinuxCNC through its HAL."""
