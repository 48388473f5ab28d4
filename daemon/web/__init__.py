"""The status page, the metrics and the commands, served beside the cycle."""
