"""Network namespaces that a test makes for itself, and that end with it."""

import subprocess

from tests.support import lacking, program


class Namespace:
    def __init__(self, spawn, beside=None):
        """Namespaces that are to be joined must belong to one user namespace: that of `beside`."""
        unshare = [program("unshare"), "--net"]
        command = [*beside.enter, *unshare] if beside else [*unshare, "--map-root-user"]
        holder = spawn(*command, "sh", "-c", "echo made; exec cat", stdin=subprocess.PIPE)
        if not holder.stdout.readline():
            lacking(f"no network namespace can be made: {holder.stderr.read()}")
        self.pid = holder.pid
        self.enter = [
            program("nsenter"),
            f"--target={holder.pid}",
            "--user",
            "--net",
            "--preserve-credentials",
        ]
        self.ip("link set lo up")

    def ip(self, *commands):
        batch = "\n".join(commands)
        subprocess.run([*self.enter, program("ip"), "-batch", "-"], input=batch, text=True, check=True)
