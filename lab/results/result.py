"""Results as the Python API returns them."""

import json
from numbers import Integral
from typing import TYPE_CHECKING, Any

from ...core.errors import InputError, RunError
from ...core.limits import MAX_SLOTS
from ...core.radio import Floats
from ...core.store import run_folder as names
from ...core.store.files import read_text
from ...core.store.result_document import RESULT_FORMAT, Status
from ...medium.scenario.world import World
from .record import Outcome as Outcome
from .record import RunRecord
from .recovery import recover_document

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_RESULT_BYTES = 2_000_000_000


class Result(RunRecord):
    """A run or a solve. `document` is result.json; `result["mipa"]` is one allocation by name."""

    def __repr__(self) -> str:
        return f"Result({self.status}, {len(self.rates)} links, {self.allocations})"

    def _repr_html_(self) -> str:
        from .report.notebook import result_html

        return result_html(self)

    def gains(self, slot: int) -> Floats:
        """The true power gains [subcarrier, rx, tx] of one slot, with its fading, motion and events.

        They are worked out again from the scenario, so the slot need not be traced. With stations, tx is one.
        """
        slots = (self.swarm.slots or 0) if self.has_swarm else MAX_SLOTS
        if not isinstance(slot, Integral) or slot not in range(slots):
            raise InputError(f"this run has no slot {slot!r}; its {slots:,} slots count from 0")
        world = World(self.scenario)
        world.advance(int(slot))
        return world.gains_at(int(slot)).copy()

    def figure(self, by: str | None = None) -> "Figure":
        """A matplotlib figure of one column's width: power, or without rates the rate, by "slots" or "links".

        By slots needs a run folder, and is the default where there is one.
        """
        from .report.notebook import result_figure

        return result_figure(self, by)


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
        result = Result(document, folder)
        _ = result.allocations  # a damaged entry must show here
        return result
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError):
        raise InputError(f"{path} is damaged; move it away, and the run is read from its trace") from None
