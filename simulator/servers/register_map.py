"""Where each of a machine's signals lies, in the terms of each protocol."""

import struct
from collections.abc import Iterable, Mapping

from ..machine.signals import Signal

PROTOCOLS = ("modbus", "opcua", "s7")
FIRST_HOLDING = 100
READ_DB, WRITE_DB = 1, 2
FIRST_READ_R, FIRST_WRITTEN_R = 1000, 6000  # bytes of FANUC's R area; a replay of 1000 inputs fits between them
NAMESPACE = "urn:thermcomp:simulator"  # index 2 on the server


class Block:
    """Signals packed one after another, most significant byte first."""

    def __init__(self, signals: Iterable[Signal]) -> None:
        self.places: dict[str, tuple[Signal, int]] = {}
        size = 0
        for signal in signals:
            self.places[signal.name] = signal, size
            size += struct.calcsize(signal.code)
        self.memory = bytearray(size)

    def store(self, raw: Mapping[str, float]) -> None:
        for name in raw.keys() & self.places.keys():
            signal, start = self.places[name]
            struct.pack_into(signal.code, self.memory, start, raw[name])

    def fetch(self) -> dict[str, float]:
        memory = bytes(self.memory)  # at one instant, since the S7 server writes from a thread
        return {name: struct.unpack_from(s.code, memory, at)[0] for name, (s, at) in self.places.items()}


class RegisterMap:
    """One block that clients read, and one that they write."""

    def __init__(self, signals: Iterable[Signal]) -> None:
        self.signals = {signal.name: signal for signal in signals}
        self.inputs = Block(signal for signal in self.signals.values() if not signal.writable)
        self.outputs = Block(signal for signal in self.signals.values() if signal.writable)

    def address(self, name: str, protocol: str) -> str:
        signal = self.signals[name]
        start = (self.outputs if signal.writable else self.inputs).places[name][1]
        if protocol == "opcua":
            return f"ns=2;s={name}"
        if protocol == "focas":
            return f"R{(FIRST_WRITTEN_R if signal.writable else FIRST_READ_R) + start}"
        if protocol == "s7":
            width = "W" if struct.calcsize(signal.code) == 2 else "D"
            return f"DB{WRITE_DB if signal.writable else READ_DB}.DB{width}{start}"
        return f"holding:{FIRST_HOLDING + start // 2}" if signal.writable else f"input:{start // 2}"
