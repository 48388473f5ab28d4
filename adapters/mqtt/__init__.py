"""MQTT client: inputs in, news of the daemon out."""
