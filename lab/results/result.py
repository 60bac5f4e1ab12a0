"""Results as the Python API returns them."""

import json
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ...core.errors import InputError, RunError, suggest
from ...core.objective import Objective
from ...core.radio import Floats, Numbers
from ...core.rates import QAM
from ...core.store import run_folder as names
from ...core.store.files import read_text
from ...core.store.result_document import RESULT_FORMAT, Status, make_document, plain, policy_name
from ...medium.scenario.scenario import Scenario
from ...medium.scenario.scenario_file import load_scenario
from ...medium.simulation.engine import Frame
from ...medium.simulation.recorder import swarm_entry
from ...medium.simulation.trace import read_trace
from .logs import LogReader

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_RESULT_BYTES = 2_000_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Outcome:
    """One judged allocation. bits and power_w are [link, subcarrier]; delivered_bits is [link].

    docs/run-folder.md defines each figure. `details` holds the rest of its entry in result.json.
    """

    bits: Numbers
    power_w: Floats
    delivered_bits: Numbers
    total_power_w: float
    power_per_bit_w: float | None
    normalized_throughput: float | None
    throughput_variance: float | None
    rates_met: bool | None
    feasible: bool
    seconds: float | None
    slots: int | None
    lower_bound_w: float | None
    power_over_bound: float | None
    details: dict[str, Any]
    link_rates: Floats = field(default_factory=lambda: np.zeros(0))
    sum_rate: float = 0.0
    weighted_sum_rate: float = 0.0
    upper_bound: float | None = None
    rate_over_bound: float | None = None

    def __repr__(self) -> str:
        share = self.normalized_throughput
        score = f"sum rate {self.sum_rate:.4g}" if share is None else f"throughput {share:.4g}"
        return f"Outcome({score}, {self.total_power_w:.4g} W)"


def _outcome(entry: dict[str, Any], bits_type: type) -> Outcome:
    delivered: Numbers = np.array(entry["delivered_bits"], dtype=bits_type)
    total = float(delivered.sum())  # a result of release 0.1 has no figures of sum rate
    rest: dict[str, Any] = {"link_rates": delivered, "sum_rate": total, "weighted_sum_rate": total} | entry
    types = {"bits": bits_type, "delivered_bits": bits_type, "power_w": np.float64, "link_rates": np.float64}
    arrays: dict[str, Any] = {key: np.array(rest.pop(key), dtype=kind) for key, kind in types.items()}
    scalars = {key: rest.pop(key, None) for key in Outcome.__annotations__ if key not in (*arrays, "details")}
    return Outcome(**arrays, **scalars, details=rest)


class Result:
    """A run or a solve. `document` is result.json; `result["mipa"]` is one allocation by name.

    record: the document as it was made, which may hold numpy arrays.
    """

    def __init__(
        self, document: dict[str, Any], folder: Path | None = None, scenario: Scenario | None = None
    ) -> None:
        self.record = document
        self.folder = folder
        self.status = str(document["status"])
        self.objective = Objective(document.get("objective", Objective.MIN_POWER))
        bits_type = np.int64 if document.get("rate_model", QAM) == QAM else np.float64
        self.rates: Numbers = np.array(document["rates"], dtype=bits_type)
        self.lost_links: list[int] = document["lost_links"]
        self.upper_bound: float | None = document.get("upper_bound")
        self.allocations = {name: _outcome(one, bits_type) for name, one in document["allocations"].items()}
        if scenario is not None:
            self.scenario = scenario

    def __repr__(self) -> str:
        return f"Result({self.status}, {len(self.rates)} links, {self.allocations})"

    @cached_property
    def document(self) -> dict[str, Any]:
        """result.json, as `json.load` gives it."""
        return dict(plain(self.record))

    def __getitem__(self, name: str) -> Outcome:
        if name not in self.allocations:
            cause = self.record["allocator_errors"].get(name) or suggest(name, self.allocations)
            raise KeyError(f"no allocation '{name}': {cause}")
        return self.allocations[name]

    def _repr_html_(self) -> str:
        from .report.notebook import result_html

        return result_html(self)

    def figure(self, by: str | None = None) -> "Figure":
        """A matplotlib figure of one column's width: power, or without rates the rate, by "slots" or "links".

        By slots needs a run folder, and is the default where there is one.
        """
        from .report.notebook import result_figure

        return result_figure(self, by)

    @property
    def has_swarm(self) -> bool:
        return any(outcome.details["kind"] == "policy" for outcome in self.allocations.values())

    @property
    def swarm(self) -> Outcome:
        """The links' own allocation, whatever their policy is called."""
        for outcome in self.allocations.values():
            if outcome.details["kind"] == "policy":
                return outcome
        raise InputError("this result has no swarm; it comes from allocators alone")

    @cached_property
    def scenario(self) -> Scenario:
        """The resolved input."""
        return load_scenario(self._saved() / names.SCENARIO)

    def trace(self) -> NDArray[np.void]:
        """One record per traced slot, mapped from disk. `trace()["power_w"]` is [slot, link, subcarrier].

        Fields: slot; rates and delivered_bits [link]; bits, power_w and sinr [link, subcarrier].
        """
        return read_trace(self._saved() / names.TRACE)

    def logs(self, link: int | None = None) -> list[dict[str, Any]]:
        """Log records in slot order, of one link or of every process. Each names its `source`."""
        return list(LogReader(self._saved(), None if link is None else [link]).read())

    def _saved(self) -> Path:
        if self.folder is None:
            raise InputError("this result has no run folder; use lab.run to keep logs and a trace")
        return self.folder


class RunFailed(RunError):
    """A run that failed after it started. `result` is what it had reached."""

    def __init__(self, result: Result) -> None:
        super().__init__(result.record["error"])
        self.result = result

    def __reduce__(self) -> tuple[Any, ...]:
        return RunFailed, (self.result,)


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a run. `result` is what it had reached, and is saved."""

    def __init__(self, result: Result) -> None:
        self.result = result


def load_run(run: names.StrPath | None = None) -> Result:
    """Open a run folder, by default the latest. One with no result.json is read from its trace."""
    folder = names.find_run(run)
    path = folder / names.RESULT
    if not path.exists():
        return Result(
            recover_document(folder, Status.INTERRUPTED, "the run has not ended, or was killed"), folder
        )
    try:
        document = json.loads(read_text(path, MAX_RESULT_BYTES))
        if document["format"] != RESULT_FORMAT:
            raise InputError(f"{path} has format {document['format']!r}; upgrade ofdma-emu to read it")
        return Result(document, folder)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError):
        raise InputError(f"{path} is damaged; move it away, and the run is read from its trace") from None


def recover_document(folder: Path, status: str, error: str | None) -> dict[str, Any]:
    """The result of a run whose medium wrote none, from its last traced slot and its logs."""
    scenario = load_scenario(folder / names.SCENARIO)
    problem = scenario.problem
    try:
        frames = [
            Frame(int(last["slot"]), *(np.array(last[key]) for key in Frame._fields[1:]))
            for last in read_trace(folder / names.TRACE)[-1:]
        ]
    except InputError:
        frames = []
    frame = frames[0] if frames else Frame.silent(problem, scenario.final_problem(0).rates)
    policies, lost = [("", "")] * problem.links, set()
    for record in LogReader(folder, sources=["medium"]).read():
        if record["event"] == "link_ready":
            policies[record["link"]] = policy_name(record), record["policy"]
        elif record["event"] == "link_lost":
            lost.add(record["link"])
        elif record["event"] == "link_rejoined":
            lost.discard(record["link"])
    fields = {"error": error, "seed": scenario.seed, "lost_links": sorted(lost), "run_folder": str(folder)}
    swarm = swarm_entry(problem, frame, policies, seconds=None, time_average=None, signalling=None)
    return make_document(Status(status), problem, frame.rates, swarm, None, **fields)
