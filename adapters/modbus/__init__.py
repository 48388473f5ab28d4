"""The daemon as a Modbus client: TCP, RTU, and RTU over TCP."""
