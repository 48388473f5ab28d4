"""The stages of one step, a file each. `compensator.py` calls them in order."""
