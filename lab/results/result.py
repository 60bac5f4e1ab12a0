"""Results as the Python API returns them."""

import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.errors import InputError, RunError, suggest
from ...core.radio import Floats, Ints
from ...core.store import run_folder as names
from ...core.store.files import read_text
from ...core.store.result_document import RESULT_FORMAT, make_document
from ...medium.scenario.scenario import Scenario
from ...medium.scenario.scenario_file import load_scenario
from ...medium.simulation.engine import Frame
from ...medium.simulation.recorder import swarm_entry
from ...medium.simulation.trace import read_trace
from .logs import LogReader

MAX_RESULT_BYTES = 2_000_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Outcome:
    """One judged allocation. bits and power_w are [link, subcarrier]; delivered_bits is [link].

    docs/formats.md defines each figure. `details` holds the rest of its entry in result.json.
    """

    bits: Ints
    power_w: Floats
    delivered_bits: Ints
    total_power_w: float
    power_per_bit_w: float | None
    normalized_throughput: float
    throughput_variance: float
    rates_met: bool
    feasible: bool
    seconds: float | None
    slots: int | None
    lower_bound_w: float | None
    power_over_bound: float | None
    details: dict[str, Any]

    def __repr__(self) -> str:
        return f"Outcome(throughput {self.normalized_throughput:.4g}, {self.total_power_w:.4g} W)"


def _outcome(entry: dict[str, Any]) -> Outcome:
    rest = dict(entry)
    arrays: dict[str, Any] = {
        "bits": np.array(rest.pop("bits"), dtype=np.int64),
        "power_w": np.array(rest.pop("power_w"), dtype=np.float64),
        "delivered_bits": np.array(rest.pop("delivered_bits"), dtype=np.int64),
    }
    scalars = {key: rest.pop(key, None) for key in Outcome.__annotations__ if key not in (*arrays, "details")}
    return Outcome(**arrays, **scalars, details=rest)


class Result:
    """A run or a solve. `document` is result.json; `result["mipa"]` is one allocation by name."""

    def __init__(self, document: dict[str, Any], folder: Path | None = None) -> None:
        self.document = document
        self.folder = folder
        self.status: str = document["status"]
        self.rates: Ints = np.array(document["rates"], dtype=np.int64)
        self.lost_links: list[int] = document["lost_links"]
        self.allocations = {name: _outcome(entry) for name, entry in document["allocations"].items()}

    def __repr__(self) -> str:
        return f"Result({self.status}, {len(self.rates)} links, {self.allocations})"

    def __getitem__(self, name: str) -> Outcome:
        if name not in self.allocations:
            cause = self.document["allocator_errors"].get(name) or suggest(name, self.allocations)
            raise KeyError(f"no allocation '{name}': {cause}")
        return self.allocations[name]

    @property
    def swarm(self) -> Outcome:
        """The links' own allocation, whatever their policy is called."""
        for outcome in self.allocations.values():
            if outcome.details["kind"] == "policy":
                return outcome
        raise InputError("this result has no swarm; it comes from allocators alone")

    @cached_property
    def scenario(self) -> Scenario:
        """The resolved input, from the run folder."""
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
        super().__init__(result.document["error"])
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
        return Result(recover_document(folder, "interrupted", "the run has not ended, or was killed"), folder)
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
            Frame(int(last["slot"]), *(last[key] for key in Frame._fields[1:]))
            for last in read_trace(folder / names.TRACE)[-1:]
        ]
    except InputError:
        frames = []
    frame = frames[0] if frames else Frame.silent(scenario.final_problem(0).rates, problem.subcarriers)
    policies, lost = [""] * problem.links, set()
    for record in LogReader(folder, sources=["medium"]).read():
        if record["event"] == "link_ready":
            policies[record["link"]] = record["policy"]
        elif record["event"] == "link_lost":
            lost.add(record["link"])
        elif record["event"] == "link_rejoined":
            lost.discard(record["link"])
    fields = {"error": error, "seed": scenario.seed, "lost_links": sorted(lost), "run_folder": str(folder)}
    swarm = swarm_entry(frame, policies, None) | {"time_average": None}
    return make_document(status, frame.rates, problem.subcarriers, swarm, None, **fields)
