"""One folder per protocol, holding its settings, its client and a commented sample."""

import importlib

from .. import primitives  # noqa: F401  (makes the old module paths work)
from .device import (
    NUMBER_RANGES,
    Client,
    Device,
    DeviceSettings,
    DeviceTable,
    Listener,
    Place,
    Point,
    Publisher,
    Reading,
)

# The `protocol` of a site file, and where its settings are. Imported only when a site file uses it.
PROTOCOLS = {
    "modbus-tcp": "modbus.settings:ModbusTcpSettings",
    "modbus-rtu": "modbus.settings:ModbusRtuSettings",
    "modbus-rtu-over-tcp": "modbus.settings:ModbusRtuOverTcpSettings",
    "modbus-server": "modbus_server.settings:ModbusServerSettings",
    "s7": "s7.settings:S7Settings",
    "focas": "focas.settings:FocasSettings",
    "opcua": "opcua.settings:OpcUaSettings",
    "mqtt": "mqtt.settings:MqttSettings",
    "linuxcnc": "linuxcnc.settings:LinuxCncSettings",
    "mtconnect": "mtconnect.settings:MtConnectSettings",
}


def settings_class(protocol: str) -> type[DeviceSettings]:
    """The class that checks a `[devices.NAME]` table with this `protocol`."""
    module, name = PROTOCOLS[protocol].split(":")
    return getattr(importlib.import_module(f".{module}", __package__), name)


__all__ = [
    "NUMBER_RANGES",
    "PROTOCOLS",
    "Client",
    "Device",
    "DeviceSettings",
    "DeviceTable",
    "Listener",
    "Place",
    "Point",
    "Publisher",
    "Reading",
    "settings_class",
]
