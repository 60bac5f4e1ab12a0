"""`policy check`: run a policy on a few small networks, and say what to fix."""

import contextlib
import io
import tempfile
from collections.abc import Iterator, Mapping
from functools import cached_property, partial
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from ...agents.policy import Policy
from ...agents.registry import load_policy, resolve_policy, takes
from ...agents.station_policy import StationPolicy
from ...core.array_checks import bits_fault
from ...core.errors import InputError
from ...core.objective import PAPER_KIND, Objective, ProblemKind
from ...core.rates import QAM, RATE_MODELS, SHANNON, TABLE
from ...core.store.result_document import Status
from ...core.text import name_links
from ...core.usercode.plugins import Plugin
from ...core.usercode.user_imports import RunImports
from ...medium.scenario.scenario import Scenario
from ...medium.simulation.settings import RunSettings
from ..api import run, simulate
from ..results.result import Result, RunFailed
from .check_networks import (
    MOVING,
    awkward_networks,
    changing_network,
    crowded_network,
    network,
    run_fault,
    unreliable_network,
)
from .many_stations import many_stations_fault

PROBE_SLOTS = 120
MOVING_SLOTS = 500  # of which the second half counts
GOOD_SHARE = 0.85  # of the bits, in a moving world
KINDS = [  # a policy is checked in full on the first that it takes
    ProblemKind(objective, model)
    for objective in Objective
    for model in ((QAM, TABLE, SHANNON) if objective.has_rates else (SHANNON, QAM, TABLE))
]


class Finding(NamedTuple):
    """The outcome of one check. `fault` is None where it passed, and `advice` fails no check."""

    check: str
    fault: str | None
    advice: str | None = None

    def __str__(self) -> str:
        if self.fault:
            return f"FAIL  {self.check}\n      {self.fault}"
        if self.advice:
            return f"note  {self.check}\n      {self.advice}"
        return f"ok    {self.check}"


class _Run(NamedTuple):
    """A result, or else the fault. refused: the policy could not be loaded or started."""

    result: Result | None
    fault: str | None = None
    refused: bool = False


def check_policy(
    policy: Any, params: Mapping[str, Any], max_slots: int, slot_timeout_s: float
) -> Iterator[Finding]:
    """The findings, as they come. If the first run fails, the rest would only repeat it, and are left out."""
    plugin = resolve_policy(policy, params)
    RunSettings(max_slots=max_slots, slot_timeout_s=slot_timeout_s)  # refuses bad values before any run
    return _Check(plugin, max_slots, slot_timeout_s).findings()


class _Check:
    """The checks of one policy."""

    def __init__(self, plugin: Plugin, max_slots: int, slot_timeout_s: float) -> None:
        self._plugin, self._max_slots, self._slot_timeout_s = plugin, max_slots, slot_timeout_s
        self._kinds = KINDS  # those that it takes
        self._states_objectives = self._states_models = False
        self._for_stations = self._several_links = self._many_stations = False

    def findings(self) -> Iterator[Finding]:
        kind, first = self._start()
        where = "" if kind == PAPER_KIND else f" on {kind}"
        yield Finding(f"it starts{where}, and gives finite actions of the right shape, in time", first.fault)
        swarm = first.result
        if not swarm:
            return
        if self._many_stations:
            yield from self._keeps_stations_apart()
        for check, scenario in awkward_networks(kind, self._several_links).items():
            yield Finding(check, self._run(scenario, slots=PROBE_SLOTS).fault)
        yield from self._repeats(kind, swarm)
        if not network(kind).never_settles:
            outcome = "with every rate met" if kind.objective.has_rates else "and carries bits"
            yield Finding(f"it settles on an easy network, {outcome}", self._shortfall(kind, swarm))
        yield self._moves(kind)
        yield self._signals(kind, swarm)
        if len(self._kinds) > 1:
            yield self._other_kinds(kind)

    def _run(self, scenario: Scenario, processes: bool = False, **length: Any) -> _Run:
        if not length:
            length = {"slots": PROBE_SLOTS} if scenario.never_settles else {"max_slots": self._max_slots}
        with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
            start = partial(run, out=folder) if processes else simulate
            try:
                result = start(scenario, self._plugin, slot_timeout_s=self._slot_timeout_s, **length)
            except RunFailed as failure:
                result = failure.result
            except InputError as error:
                return _Run(None, str(error), refused=True)
        fault = run_fault(result.document)
        return _Run(None if fault else result, fault)

    def _network(self, kind: ProblemKind, **keys: Any) -> Scenario:
        return network(kind, stations=self._several_links, **keys)

    @cached_property
    def _copes_with_changes(self) -> bool:
        """If not, one check reports that, and the others leave such changes out of their networks."""
        _, scenario = changing_network(self._kinds[0], self._several_links)
        return not self._run(scenario, slots=PROBE_SLOTS).fault

    def _unreliable(self, kind: ProblemKind, stations: bool) -> Scenario:
        return unreliable_network(kind, stations, changing=self._copes_with_changes)

    def _start(self) -> tuple[ProblemKind, _Run]:
        """Real processes come first: a policy that crashes or exits there cannot take this one with it."""
        easy = network(PAPER_KIND)
        first = self._run(easy, processes=True)
        gave_no_bits = str(bits_fault(None, (easy.problem.subcarriers,), easy.problem)) in (first.fault or "")
        if first.result or first.refused or gave_no_bits:
            with contextlib.suppress(Exception, SystemExit):  # the run has reported it
                self._read_kinds()
        if gave_no_bits and not (self._states_objectives or self._states_models):
            self._kinds = [kind for kind in KINDS if not kind.objective.has_rates]
        kind = self._kinds[0]
        if kind == PAPER_KIND and not self._several_links:
            return kind, first
        return kind, self._run(self._network(kind), processes=True)

    def _read_kinds(self) -> None:
        with RunImports() as imports, contextlib.redirect_stdout(io.StringIO()):
            plugin = self._plugin
            policy = load_policy(plugin) if plugin.builtin else imports.of(plugin).call(load_policy, plugin)
        self._kinds = [kind for kind in KINDS if takes(policy, kind)]
        self._states_objectives = policy.objectives is not Policy.objectives
        self._states_models = policy.rate_models is not Policy.rate_models
        if issubclass(policy, StationPolicy):
            self._for_stations = True
            self._several_links, self._many_stations = policy.several_links, policy.many_stations

    def _keeps_stations_apart(self) -> Iterator[Finding]:
        """It is tried on each objective, but only with the first rate model."""
        settings = RunSettings(slots=PROBE_SLOTS, slot_timeout_s=self._slot_timeout_s)
        kinds = [next(same) for _, same in groupby(self._kinds, lambda kind: kind.objective)]
        for check, make in (
            ("one instance for many stations equals one for each", crowded_network),
            ("that holds when only some stations act, and signals are lost", self._unreliable),
        ):
            fault = None
            for kind in kinds:
                scenario = make(kind, self._several_links)
                fault = fault or many_stations_fault(self._plugin, scenario, settings, kind == kinds[0])
            yield Finding(check, fault)
            if fault:
                return

    def _repeats(self, kind: ProblemKind, swarm: Result) -> Iterator[Finding]:
        one, fault, _ = self._run(self._network(kind))
        other, second_fault, _ = self._run(self._network(kind))
        rng = "stations.rngs" if self._for_stations else "link.rng"
        if one and other and not _same(one, other):
            fault = f"two runs with one seed differ; take random numbers from {rng}, and use no clock"
        yield Finding("it repeats itself", fault or second_fault)
        if one and other and not fault:
            shared = (
                "with --in-process and in sweeps its links share the modules that it imports, and its result "
                f"differs from the swarm's; keep all state on self, and use only {rng}"
            )
            if self._many_stations:
                shared = f"either it does not keep stations apart, as many_stations promises, or {shared}"
            yield Finding("it is the same in one process as in many", None if _same(one, swarm) else shared)

    def _moves(self, kind: ProblemKind) -> Finding:
        check = "it runs under fading, with noisy and late measurements"
        scenario = self._network(kind, impairments=MOVING)
        result, fault, _ = self._run(scenario, slots=MOVING_SLOTS, warm_up_slots=MOVING_SLOTS // 2)
        if not result:
            return Finding(check, fault)
        mean = result.swarm.details["time_average"]
        arrived = 1 - (mean["missed_share"] or 0.0)
        share = mean["normalized_throughput"] if kind.objective.has_rates else arrived
        if share >= GOOD_SHARE:
            return Finding(check, None)
        if arrived >= GOOD_SHARE:
            remedy = "it loads too few; let it move its bits, and return to subcarriers that it gave up"
        elif self._for_stations:
            remedy = "it needs a margin: aim at a higher SINR than its bits need"
        elif self._plugin.builtin:
            remedy = "it needs a margin: add --param margin_db=auto"
        else:
            remedy = "it needs a margin: pass each observation through AdaptiveMargin(link).apply"
        return Finding(check, None, f"only {share:.0%} of its bits arrive there, as {remedy}")

    def _signals(self, kind: ProblemKind, swarm: Result) -> Finding:
        """Only a policy that signals must cope."""
        result, fault, _ = self._run(self._unreliable(kind, self._several_links), slots=PROBE_SLOTS)
        usages = [one.swarm.details["signalling"] for one in (swarm, result) if one]
        used = []
        if any(usage["echo_used"] for usage in usages):
            used.append("echoes")
        if any(usage["messages"] for usage in usages):
            used.append("messages")
        check = f"it copes with late and lost {' and '.join(used) or 'feedback'}, and with skipped slots"
        if fault:
            return Finding(check, fault) if used else Finding(check, None, fault)
        hidden = self._run(self._network(kind, signalling={}), slots=PROBE_SLOTS).fault
        advice = f"it needs reveal_gains = true in a scenario's [signalling]. Without that: {hidden}"
        return Finding(check, None, advice if hidden else None)

    def _other_kinds(self, first: ProblemKind) -> Finding:
        """A policy that states nothing is let into every problem, but has promised only the first."""
        faults = {}
        for kind in self._kinds[1:]:
            result, fault, _ = self._run(self._network(kind), max_slots=min(self._max_slots, PROBE_SLOTS))
            if result and not result.swarm.details["time_average"]["sum_rate"]:
                fault = "it carries no bits"
            if fault:
                faults[kind] = f"on {kind}: {fault}"
        check = "it runs on the other problems that it takes"
        for kind, fault in faults.items():
            promised_objective = self._states_objectives or kind.objective == first.objective
            promised_model = self._states_models or kind.rate_model == first.rate_model
            if promised_objective and promised_model:
                return Finding(check, f"{fault}; mend that, or take it out of objectives or rate_models")
        if not faults:
            return Finding(check, None)
        fit = [kind for kind in self._kinds if kind not in faults]
        objectives = [one for one in Objective if ProblemKind(one, first.rate_model) in fit]
        models = [model for model in RATE_MODELS if all((one, model) in fit for one in objectives)]
        statement = f"objectives = {[one.value for one in objectives]} and rate_models = {models}"
        advice = f"{next(iter(faults.values()))}. To have such runs refused, state {statement} in its class"
        return Finding(check, None, advice)

    def _shortfall(self, kind: ProblemKind, result: Result) -> str | None:
        swarm = result.swarm
        if result.status != Status.SETTLED:
            return (
                f"it had not settled after {self._max_slots} slots; return Action(..., settled=True) once "
                "bits and powers stop changing, or raise --max-slots"
            )
        over = np.flatnonzero(swarm.bits.sum(axis=1) > result.rates)
        if kind == PAPER_KIND and len(over):
            return f"{name_links(over)} loaded more bits than the rate; stop at observation.rate"
        if not swarm.feasible and self._for_stations:
            return (
                "it settled on bits that are not delivered; send stations.rate_model.sinr_for(bits) times "
                "interference_w / gain, and settle only once observation.sinr reaches that SINR"
            )
        if not swarm.feasible:
            return (
                "it settled on bits that are not delivered; take powers from link.power_for, and settle only "
                "once observation.sinr reaches link.rate_model.sinr_for(bits)"
            )
        short = np.flatnonzero(swarm.delivered_bits < result.rates)
        if len(short):
            return f"{name_links(short)} settled short of an easy rate; load observation.rate bits first"
        return None if swarm.sum_rate else "it carries no bits; without rates, observation.rate is always 0"


def _same(first: Result, second: Result) -> bool:
    """In the last slot, and on the way there."""
    one, other = first.swarm, second.swarm
    return (
        one.slots == other.slots
        and np.array_equal(one.bits, other.bits)
        and np.array_equal(one.power_w, other.power_w)
        and all(one.details[key] == other.details[key] for key in ("time_average", "signalling"))
    )
