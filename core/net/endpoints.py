"""Addresses: which ones are accepted, which are local, and where private ones live."""

import ipaddress
import os
import re
import socket
import tempfile
from pathlib import Path

from ..errors import InputError

MAX_IPC_PATH_BYTES = 103  # macOS; Linux has 107
_TCP = re.compile(r"(?:tcp://)?(?P<host>\*|[A-Za-z0-9._-]+|\[[0-9A-Fa-f:.]+\]):(?P<port>\*|[0-9]{1,5})")


def parse_endpoint(text: str, listening: bool = False) -> str:
    """`text` as ZeroMQ spells it. A listener may give `*` for its host, and `*` or 0 for any free port."""
    if text.startswith("ipc://") and text != "ipc://" and not is_too_long(text):
        return text
    match = _TCP.fullmatch(text)
    if match and (match["port"] == "*" or int(match["port"]) < 65536):
        host = "127.0.0.1" if match["host"] == "localhost" else match["host"]
        port = match["port"].lstrip("0") or "*"
        if listening or "*" not in (host, port):
            return f"tcp://{host}:{port}"
    raise InputError(
        f"'{text}' is not an address to {'listen on' if listening else 'connect to'}; write it as "
        f"tcp://127.0.0.1:5555, or as ipc:// and a path of at most {MAX_IPC_PATH_BYTES} bytes"
    )


def is_too_long(endpoint: str) -> bool:
    return endpoint.startswith("ipc://") and len(os.fsencode(endpoint)) - len("ipc://") > MAX_IPC_PATH_BYTES


def absolute_endpoint(endpoint: str) -> str:
    """The same address for a process in any directory. A name that starts with @ is no path."""
    path = endpoint.removeprefix("ipc://")
    return endpoint if path == endpoint or path.startswith("@") else f"ipc://{Path(path).absolute()}"


def is_local(endpoint: str) -> bool:
    """Whether only this host can reach a parsed endpoint."""
    if endpoint.startswith("ipc://"):
        return True
    try:
        return ipaddress.ip_address(
            endpoint.removeprefix("tcp://").rpartition(":")[0].strip("[]")
        ).is_loopback
    except ValueError:
        return False


def has_listener(ipc_endpoint: str) -> bool:
    with socket.socket(socket.AF_UNIX) as probe:
        probe.settimeout(1)
        try:
            probe.connect(ipc_endpoint.removeprefix("ipc://"))
        except (TimeoutError, BlockingIOError):
            return True  # its queue is full, so it is there
        except OSError:
            return False
    return True


def make_private_folder() -> Path:
    """A new folder for ipc addresses, which only this user can enter. Remove it after use."""
    short_enough = len(os.fsencode(tempfile.gettempdir())) < MAX_IPC_PATH_BYTES - 30
    return Path(tempfile.mkdtemp(prefix="ofdma-", dir=None if short_enough else "/tmp")).absolute()


def private_endpoint(folder: Path, name: str) -> str:
    return f"ipc://{folder / name}"
