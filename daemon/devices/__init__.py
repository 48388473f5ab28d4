"""Polling the devices, their raw numbers as signals, and the clocks."""
