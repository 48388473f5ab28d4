"""Inputs that are wrong together, or wrong within their range: what no comparison of sensors can find."""
