"""The cells of a text table, and numbers as spreadsheets and people spell them."""

import csv
import math
import re
from collections.abc import Iterable
from functools import lru_cache

from .errors import InputError

DELIMITERS = "\t;|, "
UNCOMPUTED = "=formula"  # stands in a workbook cell whose formula has no saved result
_MISSING = {"", "nan", "na", "n/a", "#n/a", "none", "null", "-", "--", "\u2014"}
_PLAIN = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u2010": "-", "\u2011": "-", "\u221e": "inf", "\u2019": "'"}
    | dict.fromkeys("\u00a0\u2009\u202f", " ")
)
_EXPONENT = r"(?:e[-+]?[0-9]+)?"
_UNSIGNED = rf"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+){_EXPONENT}"
_REAL = re.compile(rf"[-+]?(?:{_UNSIGNED}|inf|infinity)")
_COMPLEX = re.compile(rf"(?:[-+]?{_UNSIGNED} ?(?=[-+]))?[-+]? ?{_UNSIGNED}[ij]")
_GROUPED = re.compile(r"([-+]?[1-9][0-9]{0,2}([., '])[0-9]{3}(?:\2[0-9]{3})*)(?:(?!\2)[.,]([0-9]+))?")
EITHER_MARK = re.compile(r"[-+]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_SUFFIX = re.compile(r"(?<=[0-9]) ?(dbm|db|m)$")


def split_cells(line: str, delimiter: str) -> list[str]:
    """Each line is split by itself, so that a stray quote cannot swallow the rows after it."""
    if '"' in line and len(line) < csv.field_size_limit():
        text = line.strip() if delimiter == " " else line
        return next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    return line.split(None if delimiter == " " else delimiter)


def tidy(text: str) -> tuple[str, str]:
    """The number in lower-case ASCII, and the unit written after it."""
    text = (text if text.isascii() else text.translate(_PLAIN)).lower()
    suffix = _SUFFIX.search(text)
    return (text[: suffix.start()], suffix[1]) if suffix else (text, "")


@lru_cache(maxsize=16_384)
def is_missing(text: str) -> bool:
    return tidy(text)[0] in _MISSING


def parse(text: str) -> complex | None:
    """The number in a cell, NaN if it is missing, None if it is text. A lone mark is a decimal mark."""
    text = tidy(text)[0]
    if text in _MISSING:
        return math.nan
    pointed = text.replace(",", ".")
    if _REAL.fullmatch(pointed):
        return float(pointed)
    if grouped := _GROUPED.fullmatch(text):
        return float(f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}")
    pointed = pointed.removeprefix("(").removesuffix(")")
    if _COMPLEX.fullmatch(pointed):
        return complex(pointed.replace(" ", "").replace("i", "j"))
    return None


def is_number(text: str) -> bool:
    return not is_missing(text) and parse(text) is not None


def uncomputed_error(line: int) -> InputError:
    return InputError(
        f"line {line} has a formula with no saved result, and formulas are never run; open the workbook in a "
        "spreadsheet program, recalculate it (Ctrl+Alt+F9; in LibreOffice, Ctrl+Shift+F9) and save it"
    )


def suffix_of(text: str) -> str:
    """The unit written after a number: `db`, `dbm`, `m` or nothing."""
    return tidy(text)[1]


def parse_cells(cells: Iterable[tuple[int, str]], usual_mark: str, unit: str | None) -> list[complex]:
    """The numbers in `cells` (line, text), which share one way of writing numbers.

    `1,200` could be 1.2 or 1200. The other cells decide; failing that, it is 1.2 if the comma is the
    `usual_mark` for this file's delimiter, or if the `unit` is in dB. Otherwise it is refused.
    """
    cells = list(cells)
    numbers: dict[str, complex] = {}
    doubtful: dict[str, tuple[int, str]] = {}
    marks: set[str] = set()
    own_suffix = {"db-gain": "db", "db-loss": "db"}.get(unit or "", unit)
    for line, text in cells:
        if text in numbers:
            continue
        number, (plain, suffix) = parse(text), tidy(text)
        if text == UNCOMPUTED:
            raise uncomputed_error(line)
        if number is None:
            raise InputError(f"line {line}: '{text[:40]}' is not a number; correct it, or remove the row")
        if suffix and unit and suffix != own_suffix:
            raise InputError(f"line {line}: '{text[:40]}' is not in the unit {unit}; correct one of them")
        numbers[text] = number
        if either := EITHER_MARK.fullmatch(plain):
            doubtful[text] = line, either[1]
        else:
            last = max(plain.rfind("."), plain.rfind(","))
            if last >= 0 and plain.count(plain[last]) == 1:
                marks.add(plain[last])
    if (unit or "db").startswith("db"):
        doubtful.clear()
    for text, (line, mark) in doubtful.items():
        if len(marks) == 1 and mark not in marks:
            numbers[text] = float(tidy(text)[0].replace(mark, ""))
        elif len(marks) > 1 or (not marks and mark != usual_mark):
            raise InputError(
                f"line {line}: the '{mark}' in '{text}' could mark decimals or thousands; save the numbers "
                "without thousands separators, and with more or fewer than three decimals"
            )
    return [numbers[text] for _, text in cells]
