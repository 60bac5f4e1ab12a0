"""What a file says of itself outside its data: in titles, comments, a JSON header or attributes."""

import re
from collections.abc import Iterable

import numpy as np

from ....core.errors import InputError
from ....core.text_cells import parse
from ..request import Request, listing, words
from .units import METRES, TX_POWER, as_dbm, is_tx_power, may_be_tx_power, names_gains

MAX_REMARK_LENGTH = 10_000
_POWER_UNIT = r"(dbm|dbw|mw|w)(?:atts?)?(?![a-z])"
_SENT = re.compile(
    rf"(?:{TX_POWER}|(?:sent|sends?|transmit(?:s|ted|ting)?) (?:at|with))"
    rf"[ _(\[]{{0,3}}(?:in )?(?:{_POWER_UNIT})?"
    r"""[\s)\]"':=,;|]{0,20}(?:(?:of|is|was) )?([-+\u2212]?[0-9]+(?:[.,][0-9]+)?(?:e[-+]?[0-9]+)?)"""
    rf"(?![0-9.]*\s*(?:,\s+|to\s+|/)?[-+]?[0-9])[\s,;|]{{0,5}}(?:{_POWER_UNIT})?"
)
_UNIT_KEY = re.compile(r"""\bunits?["']?\s*[:=,;|\t]\s*([^,;|]*)""", re.IGNORECASE)
_QUANTITY = re.compile(r"[0-9]\s*(?:db|[mkc]?m\b)", re.IGNORECASE)


def tx_power_in(remarks: Iterable[str], request: Request) -> float | None:
    """The transmit power in dBm, from remarks such as `Tx power: 20 dBm` or `"txpower": -17`."""
    powers = set()
    for remark in remarks:
        text = remark[:MAX_REMARK_LENGTH].lower()
        found = _SENT.findall(text)
        for before, number, after in found:
            powers.add(float(as_dbm(np.real(np.array(parse(number))), after or before or None)))
        if not found and _may_state_tx_power(text) and request.tx_power_dbm is None:
            request.unread_tx_power = remark[:60]
    if len(powers) > 1 and request.tx_power_dbm is None:
        request.unread_tx_power = f"{listing([f'{power:g}' for power in sorted(powers)])} dBm"
    return powers.pop() if len(powers) == 1 else None


def _may_state_tx_power(text: str) -> bool:
    """Whether a remark names the transmit power, or gives one that could be it, as `EIRP 14 dBm` does."""
    return bool(re.search(TX_POWER, text)) or any(
        re.search(rf"[0-9]\s*{_POWER_UNIT}|[:=]\s*[-+]?[0-9]", phrase) and may_be_tx_power(phrase)
        for phrase in re.split(r"[;|]|[,.] ", text)
    )


def _phrases(remarks: Iterable[str]) -> list[str]:
    """The parts of remarks that could name a unit. `Noise floor -95 dBm` gives a quantity, not a unit."""
    phrases = []
    for remark in remarks:
        remark = remark[:MAX_REMARK_LENGTH]
        phrases += [f"unit {unit}" for unit in _UNIT_KEY.findall(remark)]
        phrases += re.split(r"[,;|]|\. |\bat\b|\bwith\b", remark)
    return [phrase for phrase in phrases if not _QUANTITY.search(phrase) and not is_tx_power(phrase)]


def unit_words_in(remarks: Iterable[str]) -> str:
    """The words of remarks such as `Path loss in dB` or `unit: dBm`, to be read as a heading is."""
    found = []
    for phrase in _phrases(remarks):
        # A single letter is a gain in a heading, but anything in a sentence.
        parts = [word for word in words(phrase) if len(word) > 1 and word not in ("tx", "rx")]
        has_unit = {"db", "dbm", "rssi", "linear"} & set(parts)
        if parts[:1] == ["unit"] or (has_unit and names_gains(" ".join(parts))):
            found += parts
    return "" if {"db", "dbm"} <= set(found) else " ".join(found)


def length_unit_in(remarks: Iterable[str]) -> str | None:
    """The unit of remarks such as `Positions in km` or `units: ft`."""
    units = {
        unit
        for parts in map(words, _phrases(remarks))
        if {"unit", "units", "positions", "coordinates", "locations"} & set(parts)
        for unit in set(parts) & set(METRES)
    }
    if len({METRES[unit] for unit in units}) > 1:
        raise InputError(
            f"its remarks give lengths in {listing(sorted(units))}; put the unit in the headings"
        )
    return min(units, default=None)
