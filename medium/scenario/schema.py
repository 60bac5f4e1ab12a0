"""The keys of a scenario file, and one clear message when a file breaks them."""

import typing
from typing import Annotated, Any, Literal, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from ...core import limits
from ...core.errors import InputError, suggest
from ...core.objective import DEFAULT_FAIRNESS_WINDOW_SLOTS
from ...core.problem import DEFAULT_BER, DEFAULT_MAX_BITS, DEFAULT_MAX_POWER_W, DEFAULT_NOISE_W
from ..channel.models import DELAY_SPREAD_S, SUBCARRIER_SPACING_HZ

SCENARIO_FORMAT = 1
MAX_EVENTS = 100_000


def _whole(value: Any) -> Any:
    """Accept 8.0 for 8, as JSON writers and spreadsheets spell it."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


Whole = Annotated[int, BeforeValidator(_whole)]
Index = Annotated[Whole, Field(ge=0)]
Rate = Annotated[float, Field(ge=0, le=limits.MAX_RATE), AfterValidator(_whole)]
Slot = Annotated[Whole, Field(ge=0, le=limits.MAX_SLOTS)]
Indices = Annotated[list[Index], Field(min_length=1)]
Points = list[Annotated[list[Annotated[float, Field(ge=-1e9, le=1e9)]], Field(min_length=2, max_length=2)]]
DelaySpread = Annotated[float, Field(ge=0, le=1e-3)]
Spacing = Annotated[float, Field(ge=1, le=1e12)]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False, defer_build=True)


class Topology(Table):
    """A generated channel. `links` defaults to the number of rates or positions given, or else 10."""

    links: Whole | None = None
    subcarriers: Whole = 48
    mean_rate: float = Field(60.0, ge=1, le=limits.MAX_RATE / 2)
    area_m: float | None = Field(None, gt=0, le=1e9)
    radius_m: float = Field(20.0, gt=0, le=1e9)
    path_loss_exponent: float = Field(4.0, ge=0, le=10)
    delay_spread_s: DelaySpread = DELAY_SPREAD_S
    subcarrier_spacing_hz: Spacing = SUBCARRIER_SPACING_HZ


class PositionsTable(Table):
    tx_m: Points
    rx_m: Points


class Impairments(Table):
    """All off by default. The last three only shape the fading that `doppler_hz` turns on."""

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
    rate: Annotated[float, Field(gt=0, le=limits.MAX_RATE), AfterValidator(_whole)] | None = None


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
    allow_unusable: bool = False
    topology: Topology | None = None
    positions: PositionsTable | None = None
    impairments: Impairments | None = None
    signalling: Signalling | None = None
    events: list[dict[str, Any]] = Field([], max_length=MAX_EVENTS)


T = TypeVar("T", bound=Table)


def parse_table(model: type[T], data: Any, prefix: str = "") -> T:
    """Check `data` against `model`. Raises InputError naming the first key at fault."""
    try:
        return model.model_validate(data)
    except ValidationError as failure:
        # A mistyped key also makes the right one missing; the typo is the cause.
        error = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
    place = error["loc"]
    key = (prefix + "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in place)).lstrip(
        "."
    )
    if error["type"] == "extra_forbidden":
        if len(place) > 1 and place[-1] in ScenarioFile.model_fields:
            raise InputError(f"unknown key '{key}'; move '{place[-1]}' to the top, above the first table")
        for part in place[:-1]:
            model = typing.get_args(model.model_fields[str(part)].annotation)[0]
        raise InputError(f"unknown key '{key}'; {suggest(str(place[-1]), model.model_fields)}")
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
