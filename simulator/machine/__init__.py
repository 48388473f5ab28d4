"""The simulated mill: its scenario, physics, sensors, controller and touch probe. It never imports the models."""
