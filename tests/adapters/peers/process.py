"""A server in a process of its own."""

import subprocess


class Peer:
    """Starts the command and waits for it to print `ready`. Use it in a `with`, or call `kill`."""

    def __init__(self, command, **options):
        self.process = subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, text=True, **options)
        if self.process.stdout.readline().strip() != "ready":
            self.kill()
            raise RuntimeError(f"{command} did not start")

    def kill(self):
        self.process.kill()
        self.process.wait()
        self.process.stdout.close()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()
