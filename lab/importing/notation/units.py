"""The units of gains and powers, as headings and --unit spell them."""

import re

import numpy as np

from ....core.errors import InputError
from ....core.radio import Floats
from ..request import Request, words

_SPELLINGS = {
    "power": "power powergain linear lin linearpower powerlinear lineargain gainlinear linearpowergain",
    "amplitude": "amplitude amp magnitude mag amplitudegain linearamplitude voltage",
    "complex": "complex coefficient coefficients",
    "db-gain": "db dbgain gaindb powerdb pathgaindb",
    "db-loss": "dbloss lossdb pathlossdb dbpathloss attenuationdb",
    "dbm": "dbm rssi rssidbm",
    "watts": "watts watt w",
    "mw": "mw milliwatts milliwatt",
}
CHOICES = "power, amplitude, db-gain, db-loss, dbm, watts or mw"
WATTS = {"watts": 1.0, "mw": 1e-3}  # the linear units of received power
SOME_DB = "db"  # stated by a file that does not say whether it holds gains or losses
METRES = {"m": 1.0, "metres": 1.0, "meters": 1.0, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "ft": 0.3048}
POWER_UNITS = ("dbm", "dbw", "mw", "w")
_LOSS_WORDS = {"loss", "losses", "pathloss", "pathlosses", "pl", "attenuation"}
_GAIN_WORDS = {"gain", "gains", "pathgain", "g", "h"}
_AMPLITUDE_WORDS = {"amplitude", "magnitude"}
_RSSI_WORDS = {"rssi", "rss", "rsrp"}
_OTHER_QUANTITIES = {"tx", "noise", "antenna", "sensitivity", "threshold", "snr", "sinr", "dbi"}
VALUE_WORDS = _LOSS_WORDS | _GAIN_WORDS | _AMPLITUDE_WORDS | _RSSI_WORDS | {"value", "db", "dbm"}
TX_POWER = (
    r"(?<![a-z])(?<!max[ _])(?<!min[ _])(?<!maximum )"
    r"(?:(?:tx|transmit|transmitter|transmitted|transmission|output|sent)[ _.-]?(?:power|pwr|pow)s?"
    r"|(?:p|power|pwr)[ _]?tx|txp|p_?t(?=[ _(\[]*(?:dbm|mw|w\b|[=:]))|tx(?=[ _(\[]*dbm))"
    r"(?=(?:dbm|dbw|mw|w)?(?![a-z]))"
)


def is_tx_power(heading: str) -> bool:
    """Whether a heading names the transmit power. A radio's power `level` is a code, not a power."""
    return bool(re.search(TX_POWER, heading.lower())) and not {"level", "index", "max"} & set(words(heading))


def may_be_tx_power(heading: str) -> bool:
    """Whether a heading such as `power`, `EIRP` or `PA level` could be about the power sent."""
    found = set(words(heading))
    is_level = "level" in found and found & {"tx", "pa"}
    is_power = is_level or found & {"power", "txpower", "pwr", "eirp", "erp", "pt"}
    return bool(is_power) and not is_rx_power(heading) and not found & {"noise", "interference", "gain"}


def power_unit(heading: str) -> str | None:
    """The one of POWER_UNITS that a heading ends with."""
    match = re.search(r"(dbm|dbw|mw|(?<![a-z])w)(?:atts?)?\W*$", heading.lower())
    return match[1] if match else None


def is_rx_power(heading: str) -> bool:
    text = "".join(words(heading))
    return bool(re.match(r"(rx|received?)(power|pwr)|(p|power)rx", text) or _RSSI_WORDS & set(words(heading)))


def names_gains(heading: str) -> bool:
    """Whether a heading names something from which a gain follows."""
    found = set(words(heading))
    is_other = found & _OTHER_QUANTITIES or is_tx_power(heading)
    return bool(found & VALUE_WORDS or is_rx_power(heading)) and not is_other


def as_dbm(powers: Floats, unit: str | None) -> Floats:
    """`powers` in one of POWER_UNITS. With none they are taken as dBm."""
    with np.errstate(divide="ignore", invalid="ignore"):
        decibels = 10 * np.log10(powers) if unit in ("mw", "w") else powers
    return decibels + (30 if unit in ("w", "dbw") else 0)


def unit_in_heading(heading: str) -> str | None:
    """The unit that a heading states beyond doubt. `gain` and `path loss` alone state none."""
    found = set(words(heading))
    loss, gain = found & _LOSS_WORDS, found & (_GAIN_WORDS | _AMPLITUDE_WORDS)
    if is_rx_power(heading) and power_unit(heading) in ("w", "mw") and not found & {"db", "dbm"}:
        return "mw" if power_unit(heading) == "mw" else "watts"
    if "dbm" in found or found & _RSSI_WORDS:
        in_doubt = loss or found & {"tx", "noise"} or power_unit(heading) not in (None, "dbm")
        return None if in_doubt else "dbm"
    if "db" in found:
        if bool(loss) == bool(gain):
            return SOME_DB
        return "db-loss" if loss else "db-gain"
    if found & _AMPLITUDE_WORDS:
        return None if found & {"squared", "sq", "2"} else "amplitude"
    return "power" if found & {"gain", "gains"} and found & {"power", "linear", "lin"} else None


def stated_unit(heading: str, *hints: str) -> str | None:
    """The unit in a heading, completed if need be by what the file says elsewhere, nearest hint first."""
    for hint in ("", *hints):
        heading = f"{heading} {hint}"
        if (unit := unit_in_heading(heading)) not in (None, SOME_DB):
            break
    return unit


def chosen_unit(request: Request, stated: str | None) -> str | None:
    """The unit from --unit, or else the one that the file has `stated`."""
    if request.unit is None:
        return None if stated == SOME_DB else stated
    spelling = "".join(words(request.unit))
    unit = next((unit for unit, spellings in _SPELLINGS.items() if spelling in spellings.split()), None)
    if unit is None:
        raise InputError(f"--unit is '{request.unit}'; use {CHOICES}")
    if spelling == "db" and stated and stated.startswith("db") and stated != SOME_DB:
        return stated
    if stated == "dbm" and unit in WATTS:
        return unit  # a heading such as `rsrp` only suggests dBm
    if stated not in (None, unit) and not (stated == SOME_DB and unit.startswith("db")):
        request.warnings.append(f"the file says that it holds {stated}, but --unit {unit} was followed")
    return unit
