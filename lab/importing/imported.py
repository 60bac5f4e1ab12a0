"""An imported scenario, with an account of how its file was understood and of what looks odd in it."""

import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.problem import Problem
from ...core.store.writer import check_targets, free_path
from ...core.text import count, name_links, printable
from ...medium.scenario.scenario import Scenario
from ...medium.scenario.scenario_file import choose_gains, write_scenario

LINKS_SHOWN = 20


@dataclass(frozen=True, eq=False)
class Imported:
    """A scenario made from a file of channel data.

    pairs: the file's names for each link's (tx, rx). notes: how it was read. warnings: what looks odd.
    """

    scenario: Scenario
    source: Path
    kind: str
    pairs: list[tuple[str, str]]
    notes: list[str]
    warnings: list[str]
    _ranges: dict[str, Any]

    def facts(self) -> dict[str, Any]:
        """What was understood, ready for JSON. Ranges are [lowest, highest], or None if no gain is there."""
        problem, trace = self.scenario.problem, self.scenario.trace
        return {
            "source": str(self.source),
            "kind": self.kind,
            "links": problem.links,
            **({"stations": len(problem.stations)} if problem.has_stations else {}),
            "subcarriers": problem.subcarriers,
            "samples": trace.samples if trace else 1,
            "objective": str(problem.objective),
            "pairs": [{"tx": tx, "rx": rx} for tx, rx in self.pairs],
            "rates": problem.rates.tolist() if problem.objective.takes_rates else None,
            **self._ranges,
            "notes": self.notes,
            "warnings": self.warnings,
        }

    def summary(self) -> str:
        """What was understood, for people. The warnings are not part of it."""
        facts = self.facts()
        links, cells = facts["links"], facts["links"] * facts["subcarriers"] * facts["samples"]
        lines = [f"{self.source}: {self.kind}", *(f"  {note}" for note in self.notes)]
        samples = f", {count(facts['samples'], 'sample')}" if facts["samples"] > 1 else ""
        stations = f"{count(facts['stations'], 'station')}, " if "stations" in facts else ""
        lines.append(
            f"{stations}{count(links, 'link')}, {count(facts['subcarriers'], 'subcarrier')}{samples}"
        )
        lines += self._link_lines()[:LINKS_SHOWN]
        if links > LINKS_SHOWN:
            lines.append(f"  and {links - LINKS_SHOWN:,} more, listed in the scenario file")
        for name, total, meaning in (
            ("direct", cells, "unusable for that link"),
            ("cross", cells * (facts.get("stations", links) - 1), "no coupling"),
        ):
            span, missing = facts[f"{name}_gain_db"], facts[f"missing_{name}"]
            found = f"{span[0]:.1f} to {span[1]:.1f} dB" if span else "none"
            effect = f" ({meaning})" if missing else ""
            lines.append(f"{name} gains: {found}; {missing:,} of {total:,} missing{effect}")
        return printable("\n".join(lines))

    def save(self, path: str | os.PathLike[str], force: bool = False) -> Path:
        """Write the scenario, and return the path of the gains beside it.

        `force` replaces `path` and the gains that we wrote for it, but never the source or any other file.
        """
        path = Path(path)
        if path.is_dir() or self._is_source(path):
            what = "a folder" if path.is_dir() else "the file being imported"
            raise InputError(f"{path} is {what}; give --out a new name ending in .toml")
        gains, usual = choose_gains(path), path.with_suffix(".npy")
        if self._is_source(gains):
            gains = free_path(path.with_suffix(".gains.npy"))
        check_targets([path, gains], force)
        if os.path.lexists(usual) and not self._is_source(usual) and not force:
            raise InputError(
                f"{usual} already exists; choose another --out, or give --force, which keeps it and writes "
                f"the gains to {gains}"
            )
        lines = [f"Imported from {self.source.name} ({self.kind})", *(f"  {note}" for note in self.notes)]
        lines += [*self._link_lines(), *(f"Warning: {warning}" for warning in self.warnings)]
        path.parent.mkdir(parents=True, exist_ok=True)
        write_scenario(self.scenario, path, gains, printable("\n".join(lines)))
        return gains

    def _is_source(self, path: Path) -> bool:
        return path.exists() and self.source.exists() and path.samefile(self.source)

    def _link_lines(self) -> list[str]:
        problem = self.scenario.problem
        lines = [f"  link {link}: tx {tx} -> rx {rx}" for link, (tx, rx) in enumerate(self.pairs)]
        if not problem.objective.has_rates:
            return lines
        return [f"{line}, rate {rate}" for line, rate in zip(lines, problem.rates, strict=True)]


def gain_ranges(scenario: Scenario) -> dict[str, Any]:
    """Over all samples, the [lowest, highest] direct and cross gain in dB, and how many are missing."""
    problem = scenario.problem
    own = problem.station_of[:, None] == np.arange(len(problem.stations))
    found: dict[str, list[tuple[float, float, int]]] = {"direct": [], "cross": []}
    for block in scenario.trace.blocks() if scenario.trace else [problem.station_gains]:
        for name, gains in (("direct", block[..., own]), ("cross", block[..., ~own])):
            weakest = gains.min(where=gains > 0, initial=np.inf)
            found[name].append((weakest, gains.max(initial=0), (gains == 0).sum()))
    ranges: dict[str, Any] = {}
    for name, parts in found.items():
        lowest, highest, missing = np.transpose(parts)
        ends = [lowest.min(), highest.max()]
        ranges[f"{name}_gain_db"] = [round(10 * math.log10(end), 6) for end in ends] if ends[1] else None
        ranges[f"missing_{name}"] = int(missing.sum())
    return ranges


def suspicions(problem: Problem, ranges: dict[str, Any]) -> list[str]:
    """Signs that the gains are not what was meant. Of a trace, `problem` has the mean, and `ranges` all."""
    found = []
    gains, direct = problem.station_gains, problem.direct_gains.T[:, :, None]
    compared = np.count_nonzero((gains > 0) & (direct > 0)) - np.count_nonzero(direct)
    above = np.count_nonzero((gains > direct) & (direct > 0))
    if above > compared / 2:
        found.append(
            f"{above:,} of {compared:,} cross gains are above their receiver's direct gain; check the "
            "unit (loss or gain), the axes and the pairs"
        )
    highest_db = max(ranges["direct_gain_db"] + (ranges["cross_gain_db"] or []))
    if highest_db > 0:
        found.append(
            f"gains reach +{highest_db:.1f} dB, more power received than sent; check the "
            "unit, or if the gains are normalized, scale --noise-w to match"
        )
    if not problem.objective.has_rates:
        return found
    if short := [link for link in range(problem.links) if not _meets_rate_alone(problem, link)]:
        found.append(
            f"{name_links(short)} cannot meet the rate even without interference, at {problem.max_bits} "
            f"bits a subcarrier and {problem.max_power_w:g} W; check the unit, --rate and --noise-w"
        )
    return found


def _meets_rate_alone(problem: Problem, link: int) -> bool:
    usable = problem.direct_gains[link] > 0
    floor_w = problem.noise_w[link, usable] / problem.direct_gains[link, usable]
    steps_w = np.sort(np.outer(floor_w, np.diff(problem.thresholds)), axis=None)
    rate = problem.rates[link]
    return bool(rate <= steps_w.size and steps_w[:rate].sum() <= problem.max_power_w)
