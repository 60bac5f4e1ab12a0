"""CURVE keys: one file for each role, so that a key admits its holder to that role alone."""

import json
import os
from dataclasses import dataclass
from pathlib import Path

import zmq

from .. import limits
from ..errors import InputError
from ..store.files import read_text

KEY_FORMAT = 1
MEDIUM, COORDINATOR, OPERATOR = "medium", "coordinator", "operator"


def link_role(link: int) -> str:
    """The key of any link admits its holder as that link's whole station."""
    return f"link-{link:03d}"


@dataclass(frozen=True, repr=False)
class Key:
    """One role's key, in Z85 text. The medium's alone has `roles`: that of each public key it admits."""

    role: str
    secret: str
    medium_public: str
    roles: dict[str, str]


def make_keys(roles: list[str]) -> dict[str, Key]:
    """A fresh key for each of `roles`, and one for the medium that admits them."""
    if not zmq.has("curve"):
        raise InputError("this pyzmq was built without CURVE; install its binary wheel")
    pairs = {role: [half.decode() for half in zmq.curve_keypair()] for role in (MEDIUM, *roles)}
    admitted = {pairs[role][0]: role for role in roles}
    return {
        role: Key(role, secret, pairs[MEDIUM][0], admitted if role == MEDIUM else {})
        for role, (_, secret) in pairs.items()
    }


def write_keys(folder: Path, links: int) -> list[Path]:
    """Make a fresh key for every role, readable by the owner alone. Existing keys are never replaced."""
    limits.check_size(links, 1)
    keys = make_keys([COORDINATOR, OPERATOR, *map(link_role, range(links))])
    paths = [folder / f"{role}.key" for role in keys]
    for path in paths:
        if os.path.lexists(path):
            raise InputError(f"{path} exists, and keys are never replaced; choose a new folder")
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    for key, path in zip(keys.values(), paths, strict=True):
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
            file.write(json.dumps({"format": KEY_FORMAT, **vars(key)}, indent=1) + "\n")
    return paths


def read_key(path: Path, role: str) -> Key:
    """The key for `role`, from its file or from the folder that holds it."""
    path = path / f"{role}.key" if path.is_dir() else path
    text = read_text(path, 1_000_000)
    try:
        fields = json.loads(text)
        key = Key(fields["role"], fields["secret"], fields["medium_public"], dict(fields["roles"]))
        for z85 in (key.secret, key.medium_public):
            zmq.curve_public(z85.encode())
        if fields["format"] != KEY_FORMAT:
            raise ValueError
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError, zmq.ZMQError):
        raise InputError(f"{path} is not a key file; make keys with `ofdma-emu keys`") from None
    if key.role != role:
        raise InputError(f"{path} is the key of {key.role}; this needs {role}.key")
    if path.stat().st_mode & 0o077:
        raise InputError(f"{path} can be read by other users; run `chmod 600` on it")
    return key
