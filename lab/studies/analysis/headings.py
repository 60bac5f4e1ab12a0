"""The words for a column of a study's grid: its link count, its load, or any name that it varies."""

from ..rows import PARAMETER

_UNITS = {
    "hz": "Hz",
    "db": "dB",
    "dbm": "dBm",
    "w": "W",
    "m": "m",
    "s": "s",
    "mps": "m/s",
    **{unit: unit for unit in ("slots", "bits", "bytes", "packets")},
}
_SPELLED = {
    "min": "minimum",
    "max": "maximum",
    "tx": "transmitter",
    "rx": "receiver",
    "sinr": "SINR",
    "snr": "SNR",
    "ber": "bit error rate",
    "doppler": "Doppler shift",
}
# Keys whose own words would not do.
_HEADINGS = {
    "max_bits": "most bits on a subcarrier",
    "max_message_bytes": "largest message (bytes)",
    "gap_db": "SNR gap (dB)",
    "noise_w": "noise power (W)",
    "noise_dbm": "noise power (dBm)",
    "area_m": "side of the area (m)",
    "radius_m": "maximum link length (m)",
    "min_radius_m": "minimum link length (m)",
    "far_exponent": "far path loss exponent",
    "keep_inside": "receivers kept inside",
    "carrier_hz": "carrier frequency (Hz)",
    "sinr_noise_db": "SINR measurement error (dB)",
    "reveal_gains": "gains revealed",
    "packet_bits": "packet size (bits)",
    "on_slots": "mean time on (slots)",
    "off_slots": "mean time off (slots)",
    "change_db": "gain change (dB)",
    "station_of": "station",
    "band_of": "band",
    "allow_unusable": "unusable subcarriers allowed",
    "tx_m": "transmitter position (m)",
    "rx_m": "receiver position (m)",
    "cells_m": "cell position (m)",
}


def heading_of(column: str) -> str:
    """`impairments.doppler_hz` as `Doppler shift (Hz)`, and `events.0.slot` as `slot of event 0`."""
    parts = column.split(".")
    name = next((part for part in reversed(parts) if not part.isdigit()), column)
    is_key = not column.startswith(PARAMETER)
    heading = _HEADINGS[name] if is_key and name in _HEADINGS else _spell(name)
    numbers = [part for part in parts if part.isdigit()]
    words, bracket, unit = heading.partition(" (")
    if parts[0] == "events" and numbers and name != "events":
        words += f" of event {numbers.pop(0)}"
    if numbers:
        words += f", entry {'.'.join(numbers)}"
    return words + bracket + unit


def _spell(name: str) -> str:
    words = name.replace("_", " ").split()
    unit = ""
    if len(words) > 1 and words[-1] in _UNITS and words[-2] not in ("per", "min", "max"):
        unit = f" ({_UNITS[words.pop()]})"
    return " ".join(_SPELLED.get(word, word) for word in words) + unit


def name_value(column: str, value: object) -> str:
    """A column at one value, as in `Doppler shift = 10 Hz`."""
    words, _, unit = heading_of(column).partition(" (")
    return f"{words} = {value} {unit.removesuffix(')')}".rstrip()
