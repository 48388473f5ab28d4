"""Errors that depend on where the slides stand: geometric profiles and the volumetric model."""
