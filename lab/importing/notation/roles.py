"""The names that people give to axes, columns and arrays."""

import re
import shlex
from collections.abc import Iterable

from ....core.errors import InputError
from ..request import words

_SPELLINGS = {
    "tx": "tx transmitter transmit src source from sender",
    "rx": "rx receiver receive dst dest destination to target",
    "subcarrier": "subcarrier sc sub subc carrier tone band subband channel subchannel chan ch frequency "
    "frequencies freq f c rb prb bin",
    "time": "time timestamp datetime t slot step frame snapshot sample",
    "layout": "layout batch drop realization realisation trial run instance topology",
    "other": "antenna other",
    "complex": "complex reim realimag iq",
    "value": "value gain",
}
_ROLES = {spelling: role for role, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_FILLER = {"id", "idx", "index", "no", "nr", "num", "number", "node", "link", "name", "nem", "user"}
_FILLER |= {"mac", "addr", "address", "hz", "khz", "mhz", "ghz", "utc", "unix"}
_TIME_UNITS = {
    "1e-12": "ps picosecond picoseconds",
    "1e-9": "ns nsec nsecs nanos nanosec nanosecond nanoseconds",
    "1e-6": "us \u00b5s \u03bcs usec usecs micros microsec microsecond microseconds",
    "1e-3": "ms msec msecs millis millisec millisecs millisecond milliseconds",
    "1": "s sec secs second seconds",
    "60": "min mins minute minutes",
    "3600": "h hr hrs hour hours",
    "86400": "day days",
    "604800": "week weeks",
}
SECONDS = {unit: seconds for seconds, units in _TIME_UNITS.items() for unit in units.split()}
SNAPSHOT_ROLES = ("time", "layout", "other")
_HALVES = (("real", "imaginary"), ("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q"))


def role_of(name: str) -> str | None:
    """`tx`, `rx`, `subcarrier`, `time`, `layout`, `other`, `complex` or `value`; None for any other name."""
    parts = [word for word in words(re.sub(r"(?<=[kMG])Hz", "hz", name)) if word not in _FILLER]
    if len(parts) > 1 and parts[-1] in SECONDS and _ROLES.get("".join(parts[:-1])) == "time":
        return "time"
    word = "".join(part for part in parts if part not in ("s", "ms"))
    return _ROLES.get(word) or _ROLES.get(word.removesuffix("s")) or _ROLES.get(word.removesuffix("id"))


def is_complete(axes: list[str]) -> bool:
    """Whether the names that a file gives its axes are all known, and include both ends."""
    roles = set(map(role_of, axes))
    return {"tx", "rx"} <= roles and None not in roles


def axis_roles(axes: list[str]) -> list[str]:
    roles = []
    for name in axes:
        if (role := role_of(name)) is None:
            raise InputError(f"--axes has '{name}'; use subcarrier, rx, tx, time, layout, complex or other")
        roles.append(role)
    if "rx" not in roles or any(roles.count(role) > 1 for role in ("tx", "rx", "subcarrier", "complex")):
        raise InputError(
            f"--axes is {','.join(axes)}; name rx once, and tx, subcarrier and complex at most once, "
            "as in --axes subcarrier,rx,tx"
        )
    return roles


def complex_halves(names: Iterable[str]) -> list[tuple[str, str]]:
    """The (real, imaginary) pairs among `names`: those that differ only as `H_r` and `H_i` do."""
    spelled = {name.lower(): name for name in names}
    pairs = {}
    for text, name in spelled.items():
        for real, imaginary in _HALVES:
            for match in re.finditer(real, text):
                before, after = text[: match.start()], text[match.end() :]
                at_an_edge = not (before[-1:].isalpha() and after[:1].isalpha())
                if at_an_edge and "rssi" not in text and (other := spelled.get(before + imaginary + after)):
                    pairs[name] = other
    return list(pairs.items())


def lone_half(chosen: list[str], names: Iterable[str]) -> str | None:
    """What to tell the user, if the one name `chosen` has its other half among `names`."""
    pairs = [pair for pair in complex_halves(names) if chosen[0] in pair] if len(chosen) == 1 else []
    if not pairs:
        return None
    key = shlex.quote(",".join(pairs[0]))
    return f"'{chosen[0]}' looks like half of a complex array; --key {key} reads both"


def split_key(key: str) -> list[str]:
    """One name, or the names of a real and an imaginary part."""
    names = [name.strip() for name in key.split(",")]
    if len(names) > 2 or len(set(names)) < len(names):
        raise InputError(f"--key is '{key}'; give one name, or two for a real and an imaginary part")
    if len(names) == 2 and {"phase", "angle", "arg", "phi", "theta"} & set(words(key)):
        raise InputError(f"--key is '{key}', but a phase does not change a gain; give the magnitude alone")
    return names
