"""The mosquitto broker and its own command-line clients."""

import getpass
import socket
import subprocess
import time

from tests.outside import program


class Mosquitto:
    def __init__(self, port, folder, *more_configuration):
        """`port` takes anyone, for the test's own use. Further listeners go in `more_configuration`."""
        self.port = port
        lines = [f"user {getpass.getuser()}", "per_listener_settings true", "log_dest none", "set_tcp_nodelay true"]
        lines += [f"listener {port} 127.0.0.1", "allow_anonymous true", *more_configuration]
        (folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")
        self.process = subprocess.Popen([program("mosquitto"), "-c", folder / "mosquitto.conf"])
        while True:
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", port)) == 0:
                    break
            assert self.process.poll() is None, "mosquitto did not start"
            time.sleep(0.01)

    def client(self, name, *arguments):
        return [program(f"mosquitto_{name}"), "-h", "127.0.0.1", "-p", str(self.port), *arguments]

    def publish(self, topic, payload, *flags):
        subprocess.run(self.client("pub", "-t", topic, "-q", "1", "-s", *flags), input=payload.encode(), check=True)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()
