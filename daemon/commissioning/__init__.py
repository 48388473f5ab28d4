"""Before the daemon runs: a trial read, the sign check, and recording a calibration run."""
