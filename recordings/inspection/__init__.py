"""What looks wrong in a run, and its picture."""
