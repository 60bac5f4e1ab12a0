"""`sweep`: any algorithms on the same seeded networks, over a grid of settings."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...core.errors import InputError
from ...core.limits import DEFAULT_SLOT_TIMEOUT_S, DEFAULT_TIME_LIMIT_S, MAX_SLOTS
from ...core.objective import PAPER_KIND
from ...core.store.result_document import Status
from ...core.store.run_folder import StrPath
from ...medium.simulation.settings import RunSettings
from ..authoring.presets import check_alone, preset_keys
from .design.algorithms import name_algorithms
from .design.fingerprint import digest
from .design.grid import parse_vary, vary_hint, whole
from .design.networks import Networks, make_networks
from .design.own_metrics import name_metrics
from .design.study import Study, make_study
from .driver import Progress, complete, open_runner, try_loading
from .finished import Sweep, from_journal
from .rows import Kind, Row
from .store.folder import find_format_1, growing, plan_growth
from .store.origins import keep_origin
from .store.outputs import expected_outputs, figure_files
from .task import Limits


def sweep(
    policies: Any = None,
    allocators: Any = None,
    *,
    params: Mapping[str, Any] | None = None,
    scenario: Any = None,
    preset: str | None = None,
    each_sample: bool = False,
    vary: Any = None,
    metrics: Any = None,
    baseline: str | None = None,
    loads: Any = None,
    links: Any = None,
    subcarriers: int | None = None,
    topologies: int | None = None,
    seed: int = 0,
    slots: int | None = None,
    max_slots: int | None = None,
    warm_up_slots: int | None = None,
    solve_every_slots: int = 1,
    gains_delay_slots: int = 0,
    time_limit_s: float = DEFAULT_TIME_LIMIT_S,
    slot_timeout_s: float = DEFAULT_SLOT_TIMEOUT_S,
    out: StrPath | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    retry_failed: bool = False,
    plots: bool = True,
    progress: Progress | None = None,
) -> Sweep:
    """Run every algorithm on the same networks: `ofdma-emu sweep`, with the same options.

    Policies and allocators are given as to `run` and `solve`, or as `(class, parameters)`: one, a list, or a
    dict that names each. `params` go to every policy. `scenario` is a file's path, a dict of its keys, or a
    Scenario; `preset` names one in its place. `vary` gives lists of values, as in
    `{"impairments.doppler_hz": [0, 5]}`. `metrics` are files that define `measure(run)`, or such functions:
    each gets a run's Outcome, and returns a dict of numbers that become columns.

    Seeds count up from `seed`. Calling it again on a folder runs only what the folder lacks. A run that fails
    is a row, not an error. `progress` gets the runs done and in all.
    """
    settings = RunSettings(slots=slots, max_slots=max_slots, slot_timeout_s=slot_timeout_s)
    if warm_up_slots is not None:
        if slots is None:
            raise InputError("--warm-up scores runs on time averages; say how long they are, with --slots")
        warm_up_slots = replace(settings, warm_up_slots=warm_up_slots).warm_up_slots
    limits = Limits(
        settings,
        time_limit_s,
        warm_up_slots=warm_up_slots,
        solve_every_slots=whole("--solve-every", solve_every_slots, 1, MAX_SLOTS),
        gains_delay_slots=whole("--gains-delay", gains_delay_slots, 0, MAX_SLOTS),
    )
    varied = parse_vary(vary)
    if preset is not None:
        check_alone(scenario)
        scenario = preset_keys(preset, subcarriers=subcarriers)
    networks = make_networks(scenario, links, subcarriers, loads, varied, settings, each_sample)
    if policies is None and allocators is None:
        policies, allocators = _default_policies(networks), "all"
    algorithms = name_algorithms(policies, params, allocators, networks.kinds, networks.has_stations)
    study = make_study(algorithms, networks, topologies, seed, limits, varied)
    study = replace(study, metrics=tuple(name_metrics(metrics)))
    folder = _default_folder(study) if out is None else Path(out).expanduser()
    _, planned, _ = plan_growth(folder, study, baseline)  # to refuse before any worker starts
    outputs = expected_outputs(planned.objectives, planned.baseline is not None, plots)
    with open_runner(jobs, scheduler) as runner:
        study = try_loading(study, runner)
        with growing(folder, study, baseline, outputs) as (journal, study):
            sizes = {"links": links, "loads": loads, "subcarriers": subcarriers}
            keep_origin(journal, scenario, sizes, varied, each_sample)
            before = journal.current()
            complete([(journal, study)], runner, retry_failed, progress)
            notes = [*networks.notes, *_advice(study, journal.rows())]
            changed = journal.notes or journal.current() != before
            has_plots = any((folder / name).exists() for name in figure_files(planned.columns))
            if changed and has_plots and not plots:
                journal.notes.append(
                    f"The plots in {folder} are from before; `ofdma-emu plot` draws them again."
                )
            done = from_journal(journal, journal.manifest.baseline, notes)
            runner.close()  # its threads would keep the processes that draw from being forked
            done.write(plots=plots, jobs=jobs)
    return done


def _default_policies(networks: Networks) -> str:
    kinds = networks.kinds
    if networks.has_stations:
        return "pricing" if any(kind.objective.has_rates for kind in kinds) else "reuse"
    if kinds == [PAPER_KIND]:
        return "paper,waterfill"
    return "waterfill" if kinds[0].objective.has_rates else "wmmse"


def _default_folder(study: Study) -> Path:
    """Named after the command, so that repeating it resumes, and no other command adds to it."""
    names = [(one.name, one.plugin.path) for one in study.algorithms]
    places = [point.place for point in study.networks.points]
    asked = [study.networks.identity, study.networks.files, places, study.varied, study.slot_options()]
    folder = Path("sweeps", digest([*asked, names, study.seeds])[:8])
    if folder.exists():
        return folder
    return find_format_1(folder.parent, study) or folder


def _advice(study: Study, rows: list[Row]) -> list[str]:
    failed = {row["algorithm"] for row in rows if row["status"] == Status.FAILED}
    policies = [algorithm for algorithm in study.algorithms if algorithm.kind is Kind.POLICY]
    hints = dict.fromkeys(vary_hint(one.plugin.params) for one in policies if one.name in failed)
    return [hint for hint in hints if hint]
