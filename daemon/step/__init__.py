"""The compensation step: state, readings and time in; state, offsets and events out. No I/O and no clock."""
