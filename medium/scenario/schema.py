"""The keys of a scenario file, and one clear message when a file breaks them."""

import typing
from typing import Annotated, Any, Literal, TypeVar

from pydantic import AfterValidator, Field, ValidationError

from ...core import limits
from ...core.errors import InputError, suggest
from ...core.objective import DEFAULT_FAIRNESS_WINDOW_SLOTS
from ...core.problem import DEFAULT_MAX_POWER_W, DEFAULT_NOISE_W
from ...core.rate_keys import DEFAULT_BER, DEFAULT_MAX_BITS
from ..channel.models import DELAY_SPREAD_S, SUBCARRIER_SPACING_HZ
from .tables import DelaySpread, Spacing, Table, Whole, as_whole
from .topology import Topology

SCENARIO_FORMAT = 1
MAX_EVENTS = 100_000
DBM_KEYS = {"noise_dbm": "noise_w", "max_power_dbm": "max_power_w"}


Index = Annotated[Whole, Field(ge=0)]
Rate = Annotated[float, Field(ge=0, le=limits.MAX_RATE), AfterValidator(as_whole)]
Slot = Annotated[Whole, Field(ge=0, le=limits.MAX_SLOTS)]
Indices = Annotated[list[Index], Field(min_length=1)]
Points = list[Annotated[list[Annotated[float, Field(ge=-1e9, le=1e9)]], Field(min_length=2, max_length=2)]]


class PositionsTable(Table):
    tx_m: Points
    rx_m: Points
    cells_m: Points | None = Field(None, min_length=1, max_length=limits.MAX_LINKS)
    cell_spacing_m: float | None = Field(None, gt=0, le=1e9)


class Impairments(Table):
    """All off by default. The last three only shape fading and motion."""

    doppler_hz: float = Field(0.0, ge=0, le=1e6)
    sinr_noise_db: float = Field(0.0, ge=0, le=20)
    feedback_delay_slots: Whole = Field(0, ge=0, le=100)
    feedback_loss: float = Field(0.0, ge=0, lt=1)
    update_probability: float = Field(1.0, ge=0.001, le=1)
    slot_duration_s: float = Field(1e-3, gt=0, le=1e3)
    delay_spread_s: DelaySpread = DELAY_SPREAD_S
    subcarrier_spacing_hz: Spacing = SUBCARRIER_SPACING_HZ


class Signalling(Table):
    """Messages between links, and what they are told of their neighbours. The echo needs no key."""

    neighbours: Whole = Field(8, ge=0, le=limits.MAX_LINKS)
    max_message_bytes: Whole = Field(limits.DEFAULT_MESSAGE_BYTES, ge=0, le=limits.MAX_MESSAGE_BYTES)
    message_delay_slots: Whole = Field(0, ge=0, le=100)
    message_loss: float = Field(0.0, ge=0, le=1)
    reveal_gains: bool = False


class Join(Table):
    slot: Slot
    kind: Literal["join"]
    link: Index
    rate: Annotated[float, Field(gt=0, le=limits.MAX_RATE), AfterValidator(as_whole)] | None = None


class Leave(Table):
    slot: Slot
    kind: Literal["leave"]
    link: Index


class RateChange(Table):
    slot: Slot
    kind: Literal["rate"]
    link: Index
    rate: Rate


class GainChange(Table):
    """From link `tx`'s transmitter to link `rx`'s receiver, on `subcarriers` (default: all)."""

    slot: Slot
    kind: Literal["gain"]
    tx: Index
    rx: Index
    change_db: float = Field(ge=-200, le=200)
    subcarriers: Indices | None = None


class Jam(Table):
    """Noise added on each of `subcarriers` at the receivers of `links` (default: all of each)."""

    slot: Slot
    kind: Literal["jam"]
    noise_w: float = Field(gt=0, le=1e6)
    links: Indices | None = None
    subcarriers: Indices | None = None
    duration_slots: Annotated[Slot, Field(ge=1)] | None = None


Event = Join | Leave | RateChange | GainChange | Jam
EVENT_KINDS: dict[str, type[Event]] = {
    "join": Join,
    "leave": Leave,
    "rate": RateChange,
    "gain": GainChange,
    "jam": Jam,
}


class ScenarioFile(Table):
    format: Whole = SCENARIO_FORMAT
    seed: Whole = Field(0, ge=0, le=limits.MAX_SEED)
    noise_w: Any = DEFAULT_NOISE_W
    ber: float = DEFAULT_BER
    max_bits: Whole = DEFAULT_MAX_BITS
    max_power_w: Any = DEFAULT_MAX_POWER_W
    objective: str = "min-power"
    weights: list[float] | None = None
    fairness_window_slots: Whole = Field(DEFAULT_FAIRNESS_WINDOW_SLOTS, ge=1, le=limits.MAX_SLOTS)
    rate_model: str = "qam"
    gap_db: float = 0.0
    sinr_cap_db: float | None = None
    rate_table: Any = None
    rates: list[Rate] | None = None
    gains: Any = None
    gains_file: str | None = None
    slots_per_sample: Whole = Field(1, ge=1, le=limits.MAX_SLOTS)
    allow_unusable: bool = False
    topology: Topology | None = None
    positions: PositionsTable | None = None
    impairments: Impairments | None = None
    signalling: Signalling | None = None
    events: list[dict[str, Any]] = Field([], max_length=MAX_EVENTS)


T = TypeVar("T", bound=Table)
_TABLES: dict[str, type[Table]] = {"topology": Topology, "impairments": Impairments, "signalling": Signalling}


def key_names(model: type[Table]) -> list[str]:
    return [*model.model_fields, *(dbm for dbm, watts in DBM_KEYS.items() if watts in model.model_fields)]


def _in_watts(model: type[Table], data: Any, prefix: str) -> Any:
    """`data` with each key in dBm replaced by its twin in watts."""
    for dbm, watts in DBM_KEYS.items():
        if not (isinstance(data, dict) and dbm in data and watts in model.model_fields):
            continue
        key, given = f"{prefix}.{dbm}".lstrip("."), data[dbm]
        if watts in data:
            raise InputError(f"both {key} and {watts} are given; keep one")
        each = isinstance(given, list) and model is ScenarioFile
        values, most = given if each else [given], 150 if model is ScenarioFile else 90
        for value in values:
            if isinstance(value, bool) or not isinstance(value, int | float) or not -270 <= value <= most:
                raise InputError(f"{key} holds {repr(value)[:60]}; use a number of dBm from -270 to {most}")
        values = [10 ** ((value - 30) / 10) for value in values]
        data = {name: data[name] for name in data if name != dbm} | {watts: values if each else values[0]}
    return data


def parse_table(model: type[T], data: Any, prefix: str = "") -> T:
    """Check `data` against `model`. Raises InputError naming the first key at fault."""
    try:
        return model.model_validate(_in_watts(model, data, prefix))
    except ValidationError as failure:
        # A mistyped key also makes the right one missing; the typo is the cause.
        error = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
    place = error["loc"]
    key = (prefix + "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in place)).lstrip(
        "."
    )
    if error["type"] == "extra_forbidden":
        if len(place) > 1 and place[-1] in key_names(ScenarioFile):
            raise InputError(f"unknown key '{key}'; move '{place[-1]}' to the top, above the first table")
        for part in place[:-1]:
            model = typing.get_args(model.model_fields[str(part)].annotation)[0]
        for table, other in _TABLES.items():
            if place[-1] in other.model_fields and not prefix:
                raise InputError(f"unknown key '{key}'; move '{place[-1]}' to [{table}]")
        raise InputError(f"unknown key '{key}'; {suggest(str(place[-1]), key_names(model))}")
    if error["type"] == "missing":
        raise InputError(f"'{key}' is missing; add it")
    wanted = "should be a table of keys" if error["type"] == "model_type" else error["msg"].split(" ", 1)[1]
    if error["type"] == "list_type":
        wanted = (
            "needs double brackets: [[events]]" if key == "events" else "should be a list, such as [0, 1, 2]"
        )
    raise InputError(f"{key or 'the scenario'} is {repr(error['input'])[:60]}, but {wanted}")


def parse_event(data: Any, prefix: str = "event") -> Event:
    kind = data.get("kind") if isinstance(data, dict) else None
    if not isinstance(kind, str) or kind not in EVENT_KINDS:
        found = "missing" if kind is None else ascii(kind)
        raise InputError(f"{prefix}.kind is {found}; {suggest(str(kind).lower(), EVENT_KINDS)}")
    return parse_table(EVENT_KINDS[kind], data, prefix)
