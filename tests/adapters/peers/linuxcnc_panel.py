#!/usr/bin/python3
"""LinuxCNC's DISPLAY in tests: an operator's panel on stdin and stdout, which also traces the Z motor."""

import json
import sys
import threading
import time

import hal
import linuxcnc

component = hal.component("panel")
component.ready()
command, status, errors = linuxcnc.command(), linuxcnc.stat(), linuxcnc.error_channel()
samples = []


def wait_for(condition):
    while not condition():
        time.sleep(0.01)


def polled():
    status.poll()
    return status


def on():
    command.state(linuxcnc.STATE_ESTOP_RESET)
    wait_for(lambda: polled().task_state != linuxcnc.STATE_ESTOP)
    command.state(linuxcnc.STATE_ON)
    wait_for(lambda: polled().task_state == linuxcnc.STATE_ON and hal.get_value("motion.motion-enabled"))


def off(emergency=False):
    command.state(linuxcnc.STATE_ESTOP if emergency else linuxcnc.STATE_OFF)
    wait_for(lambda: polled().task_state != linuxcnc.STATE_ON and not hal.get_value("motion.motion-enabled"))


def home():
    command.mode(linuxcnc.MODE_MANUAL)
    command.teleop_enable(0)
    command.wait_complete()
    command.home(-1)
    wait_for(lambda: hal.get_value("motion.is-all-homed") and all(polled().homed[:3]))


def mdi(line):
    command.mode(linuxcnc.MODE_MDI)
    command.wait_complete()
    command.mdi(line)
    command.wait_complete(30)


def messages():
    return [text for _, text in iter(errors.poll, None)]


def trace():
    """Since the last call: the time before, the motor's position in um, and the time after."""
    taken = samples[:]
    del samples[: len(taken)]
    return taken


def keep_tracing():
    while True:
        samples.append((time.monotonic(), 1000 * hal.get_value("joint.2.motor-pos-cmd"), time.monotonic()))
        time.sleep(0.005)


ACTIONS = {"get": hal.get_value, "set": hal.set_p} | {f.__name__: f for f in (on, off, home, mdi, messages, trace)}
threading.Thread(target=keep_tracing, daemon=True).start()
print("peer null", flush=True)
for line in sys.stdin:
    action, *arguments = json.loads(line)
    print("peer", json.dumps(ACTIONS[action](*arguments)), flush=True)
