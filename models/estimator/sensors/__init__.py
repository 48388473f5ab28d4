"""The checks that find a faulty sensor, and its stand-in."""
