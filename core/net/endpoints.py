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
    if text.startswith("ipc://") and 0 < len(os.fsencode(text)) - len("ipc://") <= MAX_IPC_PATH_BYTES:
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


def private_endpoint() -> str:
    """An ipc address in a new folder that only this user can enter. Remove `endpoint_folder` after use."""
    short_enough = len(os.fsencode(tempfile.gettempdir())) < MAX_IPC_PATH_BYTES - 30
    return f"ipc://{tempfile.mkdtemp(prefix='ofdma-', dir=None if short_enough else '/tmp')}/socket"


def endpoint_folder(ipc_endpoint: str) -> Path:
    return Path(ipc_endpoint.removeprefix("ipc://")).parent
