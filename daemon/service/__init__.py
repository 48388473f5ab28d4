"""The loop around the step, and all that it tells: status, log, MQTT and systemd."""
