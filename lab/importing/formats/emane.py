"""EMANE event logs (EEL): path losses between nodes, each in force until a later one replaces it."""

import math
import re
from collections.abc import Iterator
from decimal import Decimal
from functools import lru_cache

import numpy as np

from ....core.errors import InputError
from ..notation.numbers import SI_POWERS, as_name
from ..notation.units import chosen_unit
from ..request import Request, listing
from ..shapes import EVERY_SUBCARRIER, MeasurementTable

_EVENT = re.compile(r'\s*\S+\s+"?nem:\d+"?\s+"?\w')


def is_eel(lines: list[str], request: Request) -> bool:
    has_events = any(_EVENT.match(line.partition("#")[0]) for line in lines[:200])
    return has_events or ".eel" in request.path.suffixes


def read_eel(lines: list[str], request: Request) -> MeasurementTable:
    """The path losses up to --time, or all of them, in order of time."""
    request.allow_only("an EMANE event log", "unit time all_times")
    if chosen_unit(request, "db-loss") != "db-loss":
        raise InputError("this EMANE event log holds db-loss by definition; leave out --unit")
    events = sorted(_path_loss_events(lines, request), key=lambda event: event[0])
    if not events:
        raise InputError(
            "it has no pathloss events, such as `0.0 nem:1 pathloss nem:2,80`; locations alone give no gains"
        )
    # The time -Inf marks the state before the start.
    start_s = next((time_s for time_s, _, _ in events if time_s > -math.inf), 0.0)
    start_s = min(start_s, 0.0) if events[0][0] == -math.inf else start_s
    until_s = math.inf if request.all_times else _chosen_time(start_s, max(start_s, events[-1][0]), request)
    rows = []
    for time_s, line, fields in events:
        if time_s > until_s:
            break
        try:
            rows += [(line, repr(max(time_s, start_s)), *loss) for loss in _losses(fields)]
        except (ValueError, ArithmeticError):
            raise InputError(
                f"line {line} is not of the form `TIME nem:1 pathloss nem:2,LOSS[,REVERSE] ...`; correct it"
            ) from None
    numbers, times, tx, rx, hertz, losses = map(list, zip(*rows, strict=True))
    return MeasurementTable(
        kind="EMANE event log",
        lines=np.array(numbers),
        tx=tx,
        rx=rx,
        subcarrier=hertz,
        values=np.array(losses),
        unit="db-loss",
        snapshots=[("time", times)],
        repeats="last",
        of_nodes=True,
    )


def _chosen_time(first_s: float, last_s: float, request: Request) -> float:
    time_s = first_s if request.time is None else request.time
    span = f"its path losses run from {first_s:g} to {last_s:g} s"
    if time_s < first_s:
        raise InputError(f"--time is {time_s:g}, but {span}; choose a time in that range")
    if time_s > last_s:
        request.warnings.append(f"--time is {time_s:g}, but {span}; the last values hold")
    request.notes.append(f"took the path losses in force at {time_s:g} s (--time, or --all-times); {span}")
    return time_s


def _path_loss_events(lines: list[str], request: Request) -> Iterator[tuple[float, int, list[str]]]:
    """Each event's time in seconds, its line number, and its fields. EMANE acts on `nem` modules alone."""
    events, modules = set(), set()
    for number, line in enumerate(lines, 1):
        if '"' in line:
            line = re.sub(r'"[^"]*"', lambda quoted: re.sub(r'[\s"#]', "", quoted[0]), line)
        fields = line.partition("#")[0].replace("\u2212", "-").split(None, 3)
        if len(fields) < 3:
            continue
        if fields[2].lower() not in ("pathloss", "pathlossex"):
            events.add(fields[2])
        elif (module := fields[1].lower().partition(":")[0]) != "nem":
            modules.add(module)
        else:
            try:
                yield _number(fields[0]), number, fields
            except (ValueError, ArithmeticError):
                raise InputError(f"line {number}: '{fields[0][:40]}' is not a time; give seconds") from None
    if events:
        request.notes.append(f"events not used: {listing(sorted(events))}")
    if modules:
        request.warnings.append(
            f"as in EMANE, path losses of modules other than nem were not used: {listing(sorted(modules))}"
        )


def _losses(fields: list[str]) -> Iterator[tuple[str, str, str, float]]:
    """(tx, rx, frequency, loss). As in EMANE, an entry sets both directions, by default to one loss."""
    _, sender, kind, entries = fields
    source = _node(sender)
    for entry in entries.split():
        receiver, values = entry.split(",", 1)
        destination = _node(receiver)
        if kind.lower() == "pathloss":
            tones = [["0", *values.split(",")]]
        else:
            tones = [value.split(":") for value in values.split(",")]
        for frequency, *losses in tones:
            forward, reverse = losses * 2 if len(losses) == 1 else losses
            yield source, destination, _hertz(frequency), _number(forward)
            yield destination, source, _hertz(frequency), _number(reverse)


@lru_cache(maxsize=4096)
def _hertz(text: str) -> str:
    """Frequency 0 holds wherever no other is given."""
    if not 0 <= (hertz := _number(text)) < math.inf:
        raise ValueError(text)
    return as_name(repr(hertz)) if hertz else EVERY_SUBCARRIER


@lru_cache(maxsize=4096)
def _node(text: str) -> str:
    if not re.fullmatch(r"nem:[0-9]+", text.lower()):
        raise ValueError(text)
    return as_name(text[4:])


def _number(text: str) -> float:
    """EMANE scales a number that ends in K, M or G."""
    is_scaled = text.endswith(("K", "M", "G"))
    number = float(Decimal(text[:-1]).scaleb(SI_POWERS[text[-1].lower()]) if is_scaled else text)
    if math.isnan(number):
        raise ValueError(text)
    return number
