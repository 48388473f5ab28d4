"""Regression in temperature rises, up to second order (Chen 1996, section 3)."""
