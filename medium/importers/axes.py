"""The names people give to axes and columns, and turning an array to [subcarrier, rx, tx]."""

import numpy as np
from numpy.typing import NDArray

from ...core.errors import InputError
from .request import Request, listing, words

_SPELLINGS = {
    "tx": "tx transmitter transmit src source from sender",
    "rx": "rx receiver receive dst dest destination to target",
    "subcarrier": "subcarrier sc sub subc carrier tone band subband channel subchannel chan ch frequency "
    "freq f c rb prb bin",
    "snapshot": "time timestamp datetime slot step frame snapshot layout sample batch drop realization "
    "realisation trial run instance topology antenna other",
    "value": "value gain",
}
_ROLES = {spelling: role for role, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_FILLER = {"id", "idx", "index", "no", "nr", "num", "number", "node", "link", "name", "nem", "user"}
_FILLER |= {"hz", "khz", "mhz", "ghz", "s", "ms"}


def role_of(name: str) -> str | None:
    """`tx`, `rx`, `subcarrier`, `snapshot` (a time or layout) or `value`; None for any other name."""
    word = "".join(word for word in words(name) if word not in _FILLER)
    return _ROLES.get(word) or _ROLES.get(word.removesuffix("s")) or _ROLES.get(word.removesuffix("id"))


def axis_roles(axes: list[str]) -> list[str]:
    roles = []
    for name in axes:
        if (role := role_of(name)) is None:
            raise InputError(f"--axes has '{name}'; use subcarrier, rx, tx, time or layout")
        roles.append(role)
    if not roles.count("tx") == roles.count("rx") == 1 or roles.count("subcarrier") > 1:
        raise InputError(
            f"--axes is {','.join(axes)}; name tx and rx once each, and subcarrier at most once, as in "
            "--axes subcarrier,rx,tx"
        )
    return roles


def orient(array: NDArray[np.number], request: Request) -> tuple[NDArray[np.number], bool]:
    """A view of one snapshot as [subcarrier, rx, tx], and whether the array has a subcarrier axis."""
    if array.ndim < 2 or not array.size:
        raise InputError(f"the array has shape {array.shape}; it needs a tx axis and an rx axis")
    names = request.axes
    if names is None:
        if array.ndim > 2 or not np.array_equal(array, array.T, equal_nan=True):
            raise InputError(_ask_for_axes(array.shape, request))
        names = ["rx", "tx"]
    roles = axis_roles(names)
    if len(roles) == array.squeeze().ndim:
        array = array.squeeze()
    if len(roles) != array.ndim or "value" in roles:
        raise InputError(
            f"the array has shape {array.shape}, but --axes is {','.join(names)}; name each of its "
            f"{array.ndim} axes subcarrier, rx, tx, time or layout"
        )
    sizes = ", ".join(f"{name} ({size})" for name, size in zip(names, array.shape, strict=True))
    request.notes.append(f"axes are {sizes}" if request.axes else "the matrix is symmetric")
    snapshots = [axis for axis, role in enumerate(roles) if role == "snapshot"]
    picks = pick_snapshot([(names[axis], array.shape[axis]) for axis in snapshots], request)
    order = [roles.index(role) for role in ("subcarrier", "rx", "tx") if role in roles]
    view = array.transpose(snapshots + order)[tuple(picks)]
    return (view, True) if "subcarrier" in roles else (view[None], False)


def pick_snapshot(axes: list[tuple[str, int]], request: Request) -> list[int]:
    """The position on each of `axes` (name, length), from `--index 3,0` or `--index time=3,layout=0`."""
    names = [name.lower() for name, _ in axes]
    items = request.index or []
    if items and not axes:
        raise InputError("--index picks along a time or layout axis, and there is none; leave it out")
    given = {}
    for place, item in enumerate(items):
        name, _, position = item.lower().rpartition("=")
        given[names.index(name) if name in names else -1 if name else place] = position
    if items and (len(items) != len(axes) or sorted(given) != list(range(len(axes)))):
        raise InputError(f"--index is {','.join(items)}; give one position for each of: {listing(names)}")
    picks = []
    for axis, (name, length) in enumerate(axes):
        position = given.get(axis, "0")
        if not (position.isdecimal() and len(position) < 20 and int(position) < length):
            raise InputError(f"--index is {position} for {name}; use 0 to {length - 1}")
        picks.append(int(position))
        if length > 1:
            told = request.notes if items else request.warnings
            told.append(f"took {name} {position} of 0 to {length - 1}; --index picks another")
    return picks


def _ask_for_axes(shape: tuple[int, ...], request: Request) -> str:
    unit = "" if request.unit else "; values that are not complex also need --unit"
    if len(shape) == 2:
        return (
            f"the {shape[0]} x {shape[1]} matrix does not say which way round it is; give --axes rx,tx if "
            f"each row is a receiver, or --axes tx,rx if each row is a transmitter{unit}"
        )
    last = len(shape) - 1
    pairs = [axis for axis in range(last) if shape[axis] == shape[axis + 1]]
    rx = pairs[-1] if pairs else last - 1
    spare = iter(["subcarrier", "time", "layout"] + ["other"] * last)
    example = [
        "rx" if axis == rx else "tx" if axis == rx + 1 else next(spare) for axis in range(last, -1, -1)
    ]
    return (
        f"the array has shape {shape}, and does not say what its axes are; name them in order with --axes, "
        f"from subcarrier, rx, tx, time and layout, as in --axes {','.join(reversed(example))}{unit}"
    )
