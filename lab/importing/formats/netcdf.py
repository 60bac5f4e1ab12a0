"""The conventions of netCDF-4, whose files are HDF5: named dimensions, and packed or missing values."""

import h5py
import numpy as np

from ..shapes import Array
from .entries import FileEntries, as_text

_PACKING = ("scale_factor", "add_offset")
_MARKS = ("_FillValue", "missing_value")
_LIMITS = ("valid_range", "valid_min", "valid_max")
# What netCDF writes for a missing value of each type, unless `_FillValue` names another.
_DEFAULT_FILLS = {
    "i1": -127,
    "u1": 255,
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "u8": 18446744073709551614,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}


def is_bare_dimension(data: h5py.Dataset) -> bool:
    """Whether a data set only gives a dimension its name and length."""
    return as_text(data.attrs.get("NAME", "")).startswith("This is a netCDF dimension but not")


def dimension_names(data: h5py.Dataset) -> list[str]:
    """The name of each axis, or `unnamed`. Empty if the data set has no dimensions attached."""
    if "DIMENSION_LIST" not in data.attrs:
        return []
    try:
        return [
            axis.label or (axis[0].name.rpartition("/")[2] if len(axis) else "unnamed") for axis in data.dims
        ]
    except Exception:
        return []  # a data set that was copied without its dimensions still refers to them


def packing_problem(attributes: FileEntries) -> str | None:
    for name in (*_PACKING, *_MARKS, *_LIMITS):
        if name in attributes and attributes[name].text:
            return f"has its {name} as text, so its values cannot be decoded; store that as a number"
    return None


def unpacked(stored: Array, data: h5py.Dataset, attributes: FileEntries) -> Array:
    """The real numbers `stored` in `data`, scaled, with NaN for those that are marked or out of range."""
    stated = {
        name: attributes[name].whole().ravel()
        for name in (*_PACKING, *_MARKS, *_LIMITS)
        if name in attributes and attributes[name].read
    }
    if stored.dtype.kind == "f":
        # A mark such as -99.9 equals the values only at their own precision.
        stated |= {name: stated[name].astype(stored.dtype) for name in stated.keys() - _PACKING}
    marks = [mark for name in _MARKS for mark in stated.get(name, ())]
    if "_FillValue" not in stated:
        # HDF5's own fill value is 0 unless one was chosen, and 0 may be a measurement.
        if data.fillvalue:
            marks.append(data.fillvalue)
        if "DIMENSION_LIST" in data.attrs and (fill := _DEFAULT_FILLS.get(stored.dtype.str[1:])):
            marks.append(stored.dtype.type(fill))
    missing = np.isin(stored, marks)
    if stored.dtype.kind == "i" and as_text(data.attrs.get("_Unsigned", "")).lower() == "true":
        signed, unsigned = stored.dtype.str[1:], f"u{stored.itemsize}"
        stated |= {
            name: stated[name].astype(unsigned)
            for name in stated.keys() & _LIMITS
            if stated[name].dtype.str[1:] == signed
        }
        stored = stored.astype(unsigned)
    values = stored
    if stated.keys() & _PACKING:
        values = stored.astype(float) * stated.get("scale_factor", [1])[0] + stated.get("add_offset", [0])[0]
    for name in stated.keys() & _LIMITS:
        # Limits are on the stored numbers, except that floats beside packed integers are on the results.
        limited = values if stated[name].dtype.kind == "f" and stored.dtype.kind != "f" else stored
        if name != "valid_max":
            missing |= limited < stated[name][0]
        if name != "valid_min":
            missing |= limited > stated[name][-1]
    return np.where(missing, np.nan, values) if missing.any() else values
