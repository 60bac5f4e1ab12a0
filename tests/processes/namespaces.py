"""Hosts for a test: network namespaces, with a cable from the first to each other one and nothing else."""

import contextlib
import os
import shutil
import subprocess

import pytest


def ip(*words):
    subprocess.run(["ip", *words], check=True, capture_output=True)


@contextlib.contextmanager
def hosts(count):
    """Yields the words that run a command on each host. Cable n joins 10.77.n.1, the first, to 10.77.n.2."""
    names = [f"ofdma-test-{os.getpid()}-{os.urandom(3).hex()}" for _ in range(count)]
    with contextlib.ExitStack() as stack:
        try:
            for name in names:
                ip("netns", "add", name)
                stack.callback(ip, "netns", "delete", name)
                ip("-n", name, "link", "set", "lo", "up")
            for n, name in enumerate(names[1:], 1):
                ip("-n", names[0], *f"link add cable{n} type veth peer name cable{n} netns {name}".split())
                for end, side in enumerate((names[0], name), 1):
                    ip("-n", side, "address", "add", f"10.77.{n}.{end}/24", "dev", f"cable{n}")
                    ip("-n", side, "link", "set", f"cable{n}", "up")
                ip("-n", name, "route", "add", "10.77.0.0/16", "via", f"10.77.{n}.1")
        except (OSError, subprocess.CalledProcessError):
            pytest.skip("may not make network namespaces here")
        yield [[shutil.which("ip"), "netns", "exec", name] for name in names]
