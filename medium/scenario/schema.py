"""The keys of a scenario file, and one clear message when a file breaks them."""

import typing
from typing import Annotated, Any, Literal, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from ...core import limits
from ...core.errors import InputError, suggest
from ...core.objective import DEFAULT_FAIRNESS_WINDOW_SLOTS
from ...core.problem import DEFAULT_MAX_POWER_W, DEFAULT_NOISE_W
from ...core.rate_keys import DEFAULT_BER, DEFAULT_MAX_BITS
from ..channel.cells import WRAPPING_COUNTS
from ..channel.models import DELAY_SPREAD_S, SUBCARRIER_SPACING_HZ
from ..traffic.arrivals_file import LEAST_PACKET_BITS, MAX_PACKET_BITS

SCENARIO_FORMAT = 1
LEAST_LOAD_BITS = 0.001
MAX_EVENTS = 100_000
DBM_KEYS = {"noise_dbm": "noise_w", "max_power_dbm": "max_power_w"}


def as_whole(value: Any) -> Any:
    """Accept 8.0 for 8, as JSON writers and spreadsheets spell it."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


Whole = Annotated[int, BeforeValidator(as_whole)]
DelaySpread = Annotated[float, Field(ge=0, le=1e-3)]
Spacing = Annotated[float, Field(ge=1, le=1e12)]
Length = Annotated[float, Field(ge=0, le=1e9)]
Distance = Annotated[float, Field(ge=1e-3, le=1e9)]
Exponent = Annotated[float, Field(ge=0, le=10)]
Speed = Annotated[float, Field(ge=0, le=1e4)]
Index = Annotated[Whole, Field(ge=0)]
Rate = Annotated[float, Field(ge=0, le=limits.MAX_RATE), AfterValidator(as_whole)]
Slot = Annotated[Whole, Field(ge=0, le=limits.MAX_SLOTS)]
Indices = Annotated[list[Index], Field(min_length=1)]
Points = list[Annotated[list[Annotated[float, Field(ge=-1e9, le=1e9)]], Field(min_length=2, max_length=2)]]


class KeyTable(BaseModel):
    """A table of a scenario file. It is frozen, and refuses unknown keys and values of another type."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False, defer_build=True)


class Topology(KeyTable):
    """The keys of [topology]. `links` defaults to the number of rates or positions given, or else 10."""

    links: Whole | None = None
    subcarriers: Whole = 48
    mean_rate: float = Field(60.0, ge=LEAST_LOAD_BITS, le=limits.MAX_RATE / 2)

    area_m: float | None = Field(None, gt=0, le=1e9)
    radius_m: float = Field(20.0, gt=0, le=1e9)
    min_radius_m: Length = 0.0
    keep_inside: bool = False
    cells: Whole | None = Field(None, ge=1, le=limits.MAX_LINKS)
    cell_spacing_m: float = Field(500.0, ge=1, le=1e6)
    min_distance_m: Length = 0.0
    stations: bool = False
    placement: Literal["even", "random"] = "even"
    association: Literal["nearest", "strongest"] = "nearest"
    wrap_around: bool = False

    path_loss_exponent: Exponent = 4.0
    reference_loss_db: float = Field(0.0, ge=0, le=300)
    reference_distance_m: Distance = 1.0
    breakpoint_m: Distance | None = None
    far_exponent: Exponent = 4.0
    direct_gain_db: float = Field(0.0, ge=-100, le=100)
    shadowing_db: float = Field(0.0, ge=0, le=30)
    shadowing_distance_m: Length = 0.0

    fading: Literal["rayleigh", "none"] = "rayleigh"
    delay_spread_s: DelaySpread = DELAY_SPREAD_S
    subcarrier_spacing_hz: Spacing = SUBCARRIER_SPACING_HZ

    max_speed_mps: Speed = 0.0
    min_speed_mps: Speed = 0.0
    carrier_hz: float = Field(2.4e9, ge=1e6, le=1e12)

    @property
    def ignores_places(self) -> bool:
        """Whether the gains are the same wherever the links stand, so that a map would say nothing."""
        return not (self.path_loss_exponent or self.breakpoint_m or self.shadowing_distance_m or self.cells)

    def check(self) -> None:
        """Refuse keys that contradict each other, or that would be passed over."""
        given = self.model_dump(exclude_defaults=True)
        for key in ("area_m", "radius_m", "min_radius_m", "keep_inside"):
            if self.cells and key in given:
                raise InputError(
                    f"topology.{key} has no effect with cells; remove it, and set cell_spacing_m"
                )
        for key, needed in (("cell_spacing_m", "cells"), ("far_exponent", "breakpoint_m")):
            if key in self.model_fields_set and needed not in given:
                raise InputError(f"topology.{key} has no effect without {needed}; add that, or remove it")
        for key in ("stations", "placement", "association", "wrap_around"):
            if key in given and not self.cells:
                raise InputError(f"topology.{key} has no effect without cells; add that, or remove it")
        if self.wrap_around and self.cells not in WRAPPING_COUNTS:
            raise InputError(
                f"topology.wrap_around takes whole rings, which {self.cells} cells are not; set cells to "
                f"one of {', '.join(map(str, WRAPPING_COUNTS))}"
            )
        if self.cells:
            reach, reach_m = "half of cell_spacing_m", self.cell_spacing_m / 2
        else:
            reach, reach_m = "radius_m", self.radius_m
        self._check_below("min_distance_m", reach, reach_m, may_equal=False)
        self._check_below("min_radius_m", reach, reach_m, may_equal=not self.max_speed_mps)
        self._check_below("min_speed_mps", "max_speed_mps", self.max_speed_mps, may_equal=True)
        if 0 < self.shadowing_distance_m < 1e-3:
            raise InputError("topology.shadowing_distance_m is under a millimetre; use 0 for no correlation")
        if self.max_speed_mps and self.shadowing_db and not self.shadowing_distance_m:
            raise InputError(
                "shadowing follows moving receivers only if it is correlated over distance; "
                "set topology.shadowing_distance_m, such as 10"
            )

    def _check_below(self, key: str, bound: str, most: float, may_equal: bool) -> None:
        value = getattr(self, key)
        if value > most or (value == most and not may_equal):
            rule = "at most" if may_equal else "less than"
            raise InputError(f"topology.{key} is {value:g}; make it {rule} {bound}, which is {most:g}")


class PositionsTable(KeyTable):
    """The keys of [positions]: x and y of each link's two ends, and of the cells' centres."""

    tx_m: Points
    rx_m: Points
    cells_m: Points | None = Field(None, min_length=1, max_length=limits.MAX_LINKS)
    cell_spacing_m: float | None = Field(None, gt=0, le=1e9)
    wrap_around: bool = False


class Impairments(KeyTable):
    """The keys of [impairments], all off by default.

    slot_duration_s, delay_spread_s and subcarrier_spacing_hz only shape fading and motion.
    """

    doppler_hz: float = Field(0.0, ge=0, le=1e6)
    sinr_noise_db: float = Field(0.0, ge=0, le=20)
    reciprocity_error_db: float = Field(0.0, ge=0, le=20)
    feedback_delay_slots: Whole = Field(0, ge=0, le=100)
    feedback_loss: float = Field(0.0, ge=0, lt=1)
    update_probability: float = Field(1.0, ge=0.001, le=1)
    slot_duration_s: float = Field(1e-3, gt=0, le=1e3)
    delay_spread_s: DelaySpread = DELAY_SPREAD_S
    subcarrier_spacing_hz: Spacing = SUBCARRIER_SPACING_HZ


class Signalling(KeyTable):
    """The keys of [signalling]: links' messages, and what they learn of neighbours. The echo needs none."""

    neighbours: Whole = Field(8, ge=0, le=limits.MAX_LINKS)
    max_message_bytes: Whole = Field(limits.DEFAULT_MESSAGE_BYTES, ge=0, le=limits.MAX_MESSAGE_BYTES)
    message_delay_slots: Whole = Field(0, ge=0, le=100)
    message_loss: float = Field(0.0, ge=0, le=1)
    reveal_gains: bool = False


class Traffic(KeyTable):
    """The [traffic] table: how packets arrive and wait, under the objective min-delay.

    `arrivals_file` and `packets` are None in a Scenario's table, since it holds the packets themselves.
    """

    arrivals: Literal["poisson", "periodic", "on-off"] = "poisson"
    arrivals_file: str | None = None
    packets: Any = None
    packet_bits: float = Field(8, ge=LEAST_PACKET_BITS, le=MAX_PACKET_BITS)
    on_slots: float | None = Field(None, ge=1, le=limits.MAX_SLOTS)
    off_slots: float | None = Field(None, ge=1, le=limits.MAX_SLOTS)
    symbols_per_slot: Whole = Field(1, ge=1, le=limits.MAX_RATE)
    buffer_packets: Whole | None = Field(None, ge=1, le=10**9)
    deadline_slots: Whole | None = Field(None, ge=1, le=limits.MAX_SLOTS)

    @property
    def packets_key(self) -> str | None:
        """The key that lists the packets, if one does."""
        return next(
            (f"traffic.{key}" for key in ("arrivals_file", "packets") if getattr(self, key) is not None), None
        )

    def check(self) -> None:
        """Refuse keys that do not go together."""
        spells = (self.on_slots, self.off_slots)
        if self.arrivals == "on-off" and None in spells:
            raise InputError("on-off arrivals need on_slots and off_slots in [traffic], such as 50 each")
        if self.arrivals != "on-off" and any(spells):
            raise InputError('on_slots and off_slots have no effect without arrivals = "on-off"; add that')


class Join(KeyTable):
    """The event that puts a link on the air, with `rate` or else the one that it last had."""

    slot: Slot
    kind: Literal["join"]
    link: Index
    rate: Annotated[float, Field(gt=0, le=limits.MAX_RATE), AfterValidator(as_whole)] | None = None


class Leave(KeyTable):
    """The event that takes a link off the air."""

    slot: Slot
    kind: Literal["leave"]
    link: Index


class RateChange(KeyTable):
    """The event that sets a link's rate. A rate of 0 takes it off the air."""

    slot: Slot
    kind: Literal["rate"]
    link: Index
    rate: Rate


class GainChange(KeyTable):
    """The event that changes the gain from station `tx` to link `rx`, on `subcarriers` (default: all)."""

    slot: Slot
    kind: Literal["gain"]
    tx: Index
    rx: Index
    change_db: float = Field(ge=-200, le=200)
    subcarriers: Indices | None = None


class Jam(KeyTable):
    """The event that adds noise on each of `subcarriers` at the receivers of `links` (default: all)."""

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


class ScenarioFile(KeyTable):
    """The top-level keys of a scenario file, and its tables."""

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
    station_of: list[Index] | None = None
    band_of: list[Index] | None = None
    gains: Any = None
    gains_file: str | None = None
    slots_per_sample: Whole = Field(1, ge=1, le=limits.MAX_SLOTS)
    allow_unusable: bool = False
    topology: Topology | None = None
    positions: PositionsTable | None = None
    impairments: Impairments | None = None
    signalling: Signalling | None = None
    traffic: Traffic | None = None
    events: list[dict[str, Any]] = Field([], max_length=MAX_EVENTS)


T = TypeVar("T", bound=KeyTable)
_TABLES: dict[str, type[KeyTable]] = {
    "topology": Topology,
    "impairments": Impairments,
    "signalling": Signalling,
    "traffic": Traffic,
}


def key_names(model: type[KeyTable]) -> list[str]:
    return [*model.model_fields, *(dbm for dbm, watts in DBM_KEYS.items() if watts in model.model_fields)]


def _in_watts(model: type[KeyTable], data: Any, prefix: str) -> Any:
    """`data` with each key in dBm replaced by its twin in watts."""
    for dbm, watts in DBM_KEYS.items():
        if not (isinstance(data, dict) and dbm in data and watts in model.model_fields):
            continue
        key, given = f"{prefix}.{dbm}".lstrip("."), data[dbm]
        if watts in data:
            raise InputError(f"both {key} and {watts} are given; keep one")
        per_link = isinstance(given, list) and model is ScenarioFile
        values = given if per_link else [given]
        most = 150 if model is ScenarioFile else 90
        for value in values:
            if isinstance(value, bool) or not isinstance(value, int | float) or not -270 <= value <= most:
                raise InputError(f"{key} holds {repr(value)[:60]}; use a number of dBm from -270 to {most}")
        values = [10 ** ((value - 30) / 10) for value in values]
        data = {name: data[name] for name in data if name != dbm} | {watts: values if per_link else values[0]}
    return data


def parse_table(model: type[T], data: Any, prefix: str = "") -> T:
    """Check `data` against `model`. Raises InputError naming the first key at fault."""
    try:
        return model.model_validate(_in_watts(model, data, prefix))
    except ValidationError as failure:
        # A mistyped key also makes the right one missing; the typo is the cause.
        error = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
    place = error["loc"]
    steps = [f"[{part}]" if isinstance(part, int) else f".{part}" for part in place]
    key = (prefix + "".join(steps)).lstrip(".")
    if error["type"] == "extra_forbidden":
        raise InputError(f"unknown key '{key}'; {_fix_for_unknown_key(model, place, prefix)}")
    if error["type"] == "missing":
        raise InputError(f"'{key}' is missing; add it")
    if error["type"] == "model_type":
        wanted = "should be a table of keys"
    elif error["type"] == "list_type" and key == "events":
        wanted = "needs double brackets: [[events]]"
    elif error["type"] == "list_type":
        wanted = "should be a list, such as [0, 1, 2]"
    else:
        wanted = error["msg"].split(" ", 1)[1]
    raise InputError(f"{key or 'the scenario'} is {repr(error['input'])[:60]}, but {wanted}")


def _fix_for_unknown_key(model: type[KeyTable], place: tuple[int | str, ...], prefix: str) -> str:
    *tables, name = place
    if tables and name in key_names(ScenarioFile):
        return f"move '{name}' to the top, above the first table"
    for table, other in _TABLES.items():
        if name in other.model_fields and not prefix:
            return f"move '{name}' to [{table}]"
    for part in tables:
        model = typing.get_args(model.model_fields[str(part)].annotation)[0]
    return suggest(str(name), key_names(model))


def parse_event(data: Any, prefix: str = "event") -> Event:
    kind = data.get("kind") if isinstance(data, dict) else None
    if not isinstance(kind, str) or kind not in EVENT_KINDS:
        found = "missing" if kind is None else ascii(kind)
        raise InputError(f"{prefix}.kind is {found}; {suggest(str(kind).lower(), EVENT_KINDS)}")
    return parse_table(EVENT_KINDS[kind], data, prefix)
