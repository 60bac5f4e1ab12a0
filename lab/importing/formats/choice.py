"""Choosing the gains among a file's entries, and labelling them from the entries beside them."""

import dataclasses
import math
import re
import shlex
from collections.abc import Iterator

import numpy as np

from ....core.errors import InputError, suggest
from ....core.radio import Floats
from ..notation.numbers import as_name
from ..notation.remarks import tx_power_in, unit_words_in
from ..notation.roles import SECONDS, complex_halves, is_complete, lone_half, role_of, split_key
from ..notation.times import seconds_in
from ..notation.units import as_dbm, chosen_unit, is_tx_power, may_be_tx_power, power_unit, stated_unit
from ..request import MAX_NAME_LENGTH, Request, listing, words
from ..shapes import Array, LabelledArray
from ..sheets.header import names_columns
from ..sheets.sheet import Sheet, check_size, sheet_of_values
from .entries import FileEntries, FileEntry, as_text, damage_reported

MAX_LABELS = 10_000_000


def choose_array(
    container: str, entries: FileEntries, request: Request, matlab: bool
) -> LabelledArray | Sheet:
    """The entry that holds the gains. One that lists a measurement in each row is handed on as a sheet."""
    kind = f"{container} array"
    keys = [""] if "" in entries else _choose_keys(entries, request)
    entry = entries[keys[0]]
    if not entry.read:
        raise InputError(f"it {entry.problem or 'holds no numbers'}; save one array of numbers")
    is_sheet = bool(entry.columns) or (len(entry.shape) in (1, 2) and names_columns(request.axes))
    if "" not in entries:
        parts = ("' and '" if is_sheet else "' and the imaginary part '").join(keys)
        layout = f", {entry.layout}" if entry.layout else ""
        request.notes.append(f"read the array '{parts}'{layout}")
        request.key = None
    if is_sheet:
        return _as_sheet([entries[key] for key in keys], request)
    request.allow_only(f"this {kind}", "axes unit index tx_power_dbm all_times")
    # MATLAB drops trailing axes of length 1.
    padding = (1,) * (len(request.axes or ()) - len(entry.shape)) if matlab else ()
    reads = [part for key in keys if (part := entries[key].read)]

    def read(index: tuple[slice, ...]) -> Array:
        with damage_reported(container):
            real, *imaginary = (part(index[: len(entry.shape)]) for part in reads)
        if imaginary and (np.iscomplexobj(real) or np.iscomplexobj(imaginary[0])):
            raise InputError("--key names a real and an imaginary part, but one is complex; name it alone")
        values = real + 1j * imaginary[0] if imaginary else real
        return values.reshape(values.shape + padding)

    array = LabelledArray(kind, entry.shape + padding, read, is_sparse=entry.is_sparse)
    # A power in another struct or group may belong to other measurements, so it is only pointed out.
    request.unread_tx_power = next((key for key in entries if key not in keys and is_tx_power(key)), None)
    array = _labelled(array, keys[0], dict(_beside(keys, entries)) | entry.attributes, request)
    alike = [key for key, other in entries.items() if other.read and other.shape == entry.shape]
    if half := lone_half(keys, alike):
        if chosen_unit(request, array.unit) in (None, "complex"):
            raise InputError(half)
        request.warnings.append(half)
    return array


def _as_sheet(parts: list[FileEntry], request: Request) -> Sheet:
    """An array of records, a matrix whose columns --axes names, or two vectors as two columns."""
    entry, shape = parts[0], parts[0].shape
    if len(parts) > 1 and (entry.columns or _could_be_gains(entry)):
        raise InputError(f"--key names two arrays of shape {shape}, but a table is one array; name only one")
    if len(parts) > 1 or len(shape) == 1:
        shape = math.prod(shape), len(entry.columns) or len(parts)
    if not entry.columns and shape[1] != len(request.axes or ()):
        raise InputError(
            f"--axes names {len(request.axes or ())} columns, but the array has {shape[1]}, in the shape "
            f"{shape}; save one array with a column for each name, or name two vectors with --key X,Y"
        )
    check_size(shape[0], shape[1], math.prod(shape))
    if entry.columns:
        return sheet_of_values([entry.columns, *entry.whole().tolist()])
    return sheet_of_values(np.hstack([part.whole().reshape(shape[0], -1) for part in parts]).tolist())


def _could_be_gains(entry: FileEntry) -> bool:
    return bool(entry.read and (entry.columns or sum(size > 1 for size in entry.shape) > 1))


def _choose_keys(entries: FileEntries, request: Request) -> list[str]:
    """One key, or those of the real and the imaginary part."""
    numeric = [key for key, entry in entries.items() if entry.read]
    if request.key is None:
        keys = _likely_keys(entries, numeric, request)
    else:
        names = [request.key] if request.key in entries else split_key(request.key)
        keys = [_given_key(name, entries, numeric) for name in names]
    if len({entries[key].shape for key in keys}) > 1:
        found = " and ".join(f"{key} {entries[key].shape}" for key in keys)
        raise InputError(f"{found} differ in shape, so are no real and imaginary part; choose one with --key")
    return keys


def _likely_keys(entries: FileEntries, numeric: list[str], request: Request) -> list[str]:
    """With no --key, the only array that could be gains, or the two halves of a complex one."""
    unread = [f"'{key[:MAX_NAME_LENGTH]}' {one.problem}" for key, one in entries.items() if one.problem][:5]
    keys = [key for key in numeric if _could_be_gains(entries[key])] or ([] if unread else numeric)
    if not keys:
        why = "; ".join(unread) or f"none of its entries ({listing([*entries])}) is an array of numbers"
        raise InputError(f"{why}; save the gains in it as one full array")
    halves = complex_halves(keys)
    if len(keys) == 2 and halves:
        keys = list(halves[0])
    elif len(keys) > 1:
        found = "; ".join([listing([f"{key} {entries[key].shape}" for key in keys], 50), *unread])
        both = f", or --key {shlex.quote(','.join(halves[0]))}" if halves else ""
        raise InputError(f"it holds several arrays: {found}; choose one with --key{both}")
    request.warnings += [f"{why}; '{keys[0]}' was read instead, and --key chooses" for why in unread]
    if others := [key for key in numeric if key not in keys and math.prod(entries[key].shape) > 1]:
        request.notes.append(f"not taken as gains: {listing(others)} (--key chooses)")
    return keys


def _given_key(name: str, entries: FileEntries, numeric: list[str]) -> str:
    """A field is `results.H` in MATLAB and `/results/H` in HDF5; either spelling finds it."""
    spellings = {key.replace("/", "."): key for key in entries}
    dotted = name.strip("/").replace("/", ".")
    # Other programs list the variable `G` of Octave's HDF5 as `G/value`.
    key = name if name in entries else spellings.get(dotted) or spellings.get(dotted.replace(".value", ""))
    if key is None:
        raise InputError(f"--key is '{name}', which it does not hold; {suggest(name, numeric[:20])}")
    if key not in numeric:
        problem = entries[key].problem or "is not an array of numbers"
        raise InputError(f"'{key}' {problem}; choose from: {listing(numeric, 50) or '(none)'}")
    return key


def _beside(keys: list[str], entries: FileEntries) -> Iterator[tuple[str, FileEntry]]:
    """The entries in the same struct or group, or in one above it, by their last names; nearest last."""
    for key in sorted(entries, key=lambda key: len(re.split(r"[./]", key))):
        name = re.split(r"[./]", key)[-1]
        if key not in keys and keys[0].startswith(key.removesuffix(name)):
            yield name, entries[key]


def _labelled(array: LabelledArray, key: str, facts: FileEntries, request: Request) -> LabelledArray:
    """`array` with the unit, transmit power, axes and names that `facts` state."""
    labels: dict[str, list[str]] = {}
    per_tx: float | Floats | None = None
    remarks, axes = [], None
    for name, fact in facts.items():
        size = math.prod(fact.shape)
        if fact.text and name.lower() in ("axes", "dims", "dimensions", "dimension_labels"):
            names = [part for text in fact.text for part in re.findall(r"[\w-]+", text)]
            roles = list(map(role_of, names))
            if is_complete(names) or ({"tx", "rx"} & set(roles) and len(names) == len(array.shape)):
                axes = names
        elif fact.text and len(fact.text) == 1:
            remarks.append(f"{name}: {fact.text[0]}")
        elif fact.read and not fact.columns and is_tx_power(name) and size in (1, *array.shape):
            dbm = as_dbm(fact.whole().real.astype(float).ravel(), power_unit(_own_unit(name, fact)))
            per_tx = dbm if size > 1 else float(dbm[0])
        elif fact.read and (is_tx_power(name) or (size == 1 and may_be_tx_power(name))):
            request.unread_tx_power = name
        else:
            labels |= _labels(name, fact, array.shape, request)
    name = re.split(r"[./]", key)[-1]
    return dataclasses.replace(
        array,
        axes=axes,
        labels=labels,
        unit=stated_unit(name, unit_words_in(remarks)),
        tx_power_dbm=tx_power_in(remarks, request) if per_tx is None else per_tx,
    )


def _own_unit(name: str, fact: FileEntry) -> str:
    """`name`, followed by the unit attached to its entry."""
    units = [entry.text or [] for key, entry in fact.attributes.items() if key.lower() in ("unit", "units")]
    return " ".join([name, *(units[0] if units else ())]).strip()


def _time_unit_s(name: str, fact: FileEntry, request: Request) -> float:
    """The unit attached to a vector of times, as in `days since 2024-01-01`, or else the one in its name."""
    unit, since, _ = _own_unit("", fact).lower().partition("since")
    unit = "days" if unit.strip() == "d" else unit.strip()
    if unit and not SECONDS.keys() & words(unit):
        cause = f"'{name}' is in '{unit[:40]}', which is no known length of time"
        if since:
            raise InputError(f"{cause}; save the times in seconds")
        request.warnings.append(f"{cause}, so its numbers were taken as seconds")
    return float(seconds_in(f"{unit} {name}"))


def _labels(name: str, fact: FileEntry, shape: tuple[int, ...], request: Request) -> dict[str, list[str]]:
    """The names along an axis, from a vector such as `frequencies`, `time` or `node_names`."""
    parts = [word.removesuffix("s") if len(word) > 2 else word for word in words(name)]
    is_names = bool({"name", "label", "id"} & set(parts))
    role = role_of(name) or role_of(" ".join(word for word in parts if word != "label"))
    if parts and set(parts) <= {"node", "link", "name", "label", "id"}:
        roles = ["tx", "rx"]
    elif role == "subcarrier" or (role == "time" and request.all_times):
        roles = [role]
    else:
        roles = [role] if role in ("tx", "rx") and (is_names or fact.text) else []
    size = len(fact.text) if fact.text else math.prod(fact.shape)
    is_vector = fact.text or (fact.read and not fact.columns and size in fact.shape)
    if not (roles and is_vector and size in shape and 1 < size <= MAX_LABELS):
        return {}
    if fact.text:
        return {role: [as_name(text) for text in fact.text] for role in roles}
    values = fact.whole().ravel()
    if role == "time":
        values = (values - values.min()) * _time_unit_s(name, fact, request)
    return {role: [as_name(as_text(value)) for value in values] for role in roles}
