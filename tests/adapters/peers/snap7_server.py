"""Runs the C Snap7 server on loopback: snap7_server.py LIBRARY PORT MEMORY_FILE.

The PLC's memory is the file, so a test sets and checks it with no S7 client: 2000 bytes for each of AREAS.
"""

import ctypes
import mmap
import signal
import sys

AREA_SIZE = 2000
AREAS = {"DB1": (5, 1), "DB2": (5, 2), "I": (0, 0), "Q": (1, 0), "M": (2, 0)}  # Snap7's code, and number
LOCAL_PORT = 1  # the number of Snap7's parameter


def serve(library, port, memory_file):
    snap7 = ctypes.CDLL(library)
    snap7.Srv_Create.restype = ctypes.c_void_p
    server = ctypes.c_void_p(snap7.Srv_Create())
    with open(memory_file, "r+b") as file:
        memory = mmap.mmap(file.fileno(), 0)
    for index, (code, number) in enumerate(AREAS.values()):
        area = (ctypes.c_char * AREA_SIZE).from_buffer(memory, index * AREA_SIZE)
        assert snap7.Srv_RegisterArea(server, code, number, area, AREA_SIZE) == 0
    assert snap7.Srv_SetParam(server, LOCAL_PORT, ctypes.byref(ctypes.c_uint16(int(port)))) == 0
    assert snap7.Srv_StartTo(server, b"127.0.0.1") == 0
    print("ready", flush=True)
    signal.pause()


if __name__ == "__main__":
    serve(*sys.argv[1:])
