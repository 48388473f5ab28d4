"""The daemon as a Modbus TCP server, for controllers that can only poll."""
