"""The simulated mill: physics, sensors, controller and touch probe. It never imports the models."""
