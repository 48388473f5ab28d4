"""A model as one function block of IEC 61131-3 Structured Text, to run inside the controller's PLC."""

from .block import DEFAULT_NAME, PlcCode, plc_code

__all__ = ["DEFAULT_NAME", "PlcCode", "plc_code"]
