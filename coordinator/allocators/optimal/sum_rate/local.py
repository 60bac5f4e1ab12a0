"""Local search on the Shannon curve: climb to a local optimum, switch a link on or off, and climb again."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .....core.power_steps import capped_power_w
from .....core.radio import Floats
from .curves import LN2, TINY
from .group import Group

_TRIAL_STEPS = 12
_TRIAL_CELLS = 1_000_000  # subcarriers x links x trials held at once
_LARGE_GAINS = 100_000  # past this, the steps of one climb take long enough to look at the clock
_LEAST_GAIN = 1e-5  # of the value


def climb(group: Group, power: Floats, steps: int, go_on: Callable[[], bool] = lambda: True) -> Floats:
    """Replace each rate by its tangent in log(SINR), and each log(interference) by its own, and maximise.

    At high SINR this moves much further in a step than WMMSE. A silent link stays silent. A link at the SINR
    cap counts only for as much as keeps it there.
    """
    weights, top = group.weights / LN2, group.curve.top
    slopes = None
    for _ in range(steps):
        heard = group.heard(power)
        tangents = weights * power / (power + heard)
        costs = group.costs((tangents if slopes is None else slopes) / heard)
        if top < np.inf:
            scale = costs if slopes is None else np.maximum(costs, slopes)
            tangents = slopes = np.minimum(tangents, top * heard * scale)
        power = np.minimum(tangents / costs, 1)
        if group.coupling.size > _LARGE_GAINS and not go_on():
            break
    return power


def climb_within_caps(
    group: Group, power: Floats, steps: int, go_on: Callable[[], bool]
) -> tuple[Floats, Floats]:
    """`climb` on all subcarriers at once, where a link's powers [subcarrier, link, 1] may add up to 1.

    Also returns the prices [station, 1] at which the links would choose about these powers.
    """
    weights, top = group.weights / LN2, group.curve.top
    power = group.scaled_to_caps(power)
    prices = group.no_prices()
    limit: Floats | float = np.inf
    for _ in range(steps):
        heard = group.heard(power)
        worth = weights / (power + heard)  # of a unit of the link's own power
        harm = group.harm(np.minimum(worth * power, limit) / heard)
        # This has the fixed points and the step size of `climb`, in the form that finds the caps' prices.
        numerator, denominator = (2 * worth * np.sqrt(power))[:, :, 0].T, (worth + harm)[:, :, 0].T
        most = None if top == np.inf else top * heard[:, :, 0].T
        free = power * (power < 0.99 * top * heard)
        power = capped_power_w(numerator, denominator, 1.0, most).T[:, :, None]
        prices = np.maximum(group.spent(free * (worth - harm)), 0) / (group.spent(free) + TINY)
        prices *= group.spent(power) > 0.999
        if top < np.inf:
            limit = top * heard * (harm + group.by_link(prices))
        if not go_on():
            break
    return power, prices


def switch_links(
    group: Group, power: Floats, random: np.random.Generator, patience: int, go_on: Callable[[float], bool]
) -> Floats:
    """Improve `power` [subcarrier, link, 1] on each subcarrier, until `patience` passes in a row gain none.

    `go_on` is told the work of each batch of trials.
    """
    subcarriers, links = power.shape[:2]
    power, values = power.copy(), group.value(power)[:, 0]
    full = group.full_power()
    size = max(2, min(_TRIAL_CELLS // power.size, 128 if links > 64 else 3 * links))
    failures = np.zeros(subcarriers, dtype=int)
    while len(open_ := np.flatnonzero(failures < patience)):
        part = group.subcarriers(open_) if len(open_) < subcarriers else group
        before = values[open_]
        moves = random.permutation(3 * links)
        for start in range(0, len(moves), size):
            kind, link = np.divmod(moves[start : start + size], links)
            trials, column = power[open_].repeat(len(link), axis=2), np.arange(len(link))
            # After a pass without gain, every trial starts a little way off.
            shaken = random.random(trials.shape) < (failures[open_, None, None] > 0) * min(0.3, 3 / links)
            trials = np.where(shaken, full[open_] * (trials < 0.05 * full[open_]), trials)
            # Move 0 silences a link. Move 1 gives it full power, and 2 also silences its worst rival.
            rivalry = part.coupling[:, link] * part.coupling[:, :, link].swapaxes(1, 2)
            worst = (rivalry * power[open_, None, :, 0]).argmax(axis=2)
            trials[np.arange(len(open_))[:, None], worst, column] *= kind < 2
            trials[:, link, column] = full[open_[:, None], link, 0] * (kind > 0)
            trials = climb(part, trials, _TRIAL_STEPS, partial(go_on, 0))
            best = trials[np.arange(len(open_)), :, part.value(trials).argmax(axis=1)][:, :, None]
            best = climb(part, best, 2 * _TRIAL_STEPS, partial(go_on, 0))
            reached = part.value(best)[:, 0]
            better = reached > values[open_]
            power[open_[better]], values[open_[better]] = best[better], reached[better]
            if not go_on(700 + trials.size * _TRIAL_STEPS * (0.012 + links / 8_000)):
                return power
        gained = values[open_] > before + _LEAST_GAIN * abs(before)
        failures[open_] = np.where(gained, 0, failures[open_] + 1)
    return power
