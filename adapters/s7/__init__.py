"""Siemens S7 PLCs, by the classic PUT/GET protocol."""
