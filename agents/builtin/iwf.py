"""Iterative water-filling, with the ending that makes it settle. docs/builtin-policies.md describes it."""

import math

import numpy as np

from ...core.link import Action, Observation
from ...core.radio import Floats
from ..margin import read_margin
from ..policy import Link, Policy, checked
from ..power import SHORT, STILL, fit_to_cap, inverse_gain
from .change_detector import LEAST_DB, ChangeDetector, SettledLog
from .loading import bits_of, load
from .repair import Repair

SLOW_ROUNDS = 100  # after this long without a change of bits, powers need only move less than SHORT
SAME_ROUNDS = 3  # after this many equal observations, the repair has nothing left to count
JUMP_DB = 3.0  # how far a move of the interference must pass the usual ones to start a new search
REST_ROUNDS = 20  # the rest needed before a surprise counts; the n-th needs n squared times this
SETBACK_ROUNDS = 50  # more rest before a new search, for each bit that the repair has shed or taken back

Seen = tuple[float, bytes, bytes]  # a rate, gains and interference


class IwfPolicy(Policy):
    """Search: in random rounds, reload the rate at least power. Then hold the bits, and only repair them.

    A round is one slot, or with delayed feedback the time until the link hears the effect of its last
    decision. A new search starts when the rate or the direct gain changes, or the interference jumps.

    search_rounds: how long a search lasts.
    reload_probability: the chance of reloading in a round of the search.
    margin_db: how far above the SINR threshold to aim, or "auto" to adapt that to the channel.
    """

    objectives = ("min-power",)
    rate_models = ("qam", "table")

    def __init__(
        self,
        link: Link,
        search_rounds: int = 150,
        reload_probability: float = 0.6,
        margin_db: float | str = 0.0,
    ) -> None:
        super().__init__(link)
        self._search_rounds = int(checked("search_rounds", search_rounds, 1, 100_000, whole=True))
        self._reload_probability = checked("reload_probability", reload_probability, 0.001, 1)
        factor, self._margin = read_margin(link, margin_db)
        self._model, self._targets = link.rate_model, link.thresholds * factor
        self._steps, self._step_bits = np.diff(self._targets), np.diff(self._model.level_bits)

        self._levels = np.zeros(link.subcarriers, dtype=np.uint8)
        self._bits = self._model.level_bits[self._levels]
        self._target = self._needed_w = self._power_w = np.zeros(link.subcarriers)
        self._gain = np.zeros(link.subcarriers)
        self._inverse_gain = inverse_gain(self._gain)
        self._changes = ChangeDetector(link.subcarriers, link.noise_w)
        self._repair: Repair | None = None  # None during a search
        self._rate: float = 0
        self._loaded: float = 0
        self._searched_rounds = self._rest_rounds = self._changes_heeded = 0
        self._decided_slot = -1
        self._allowance = 0.0  # the bits that the ramp has reached
        self._out_of_moves = self._settled = False
        self._answers_w: dict[Seen, Floats] = {}  # the powers that it has sent while settled
        self._same_rounds = 0  # rounds in a row that had one of those answers
        self._settled_log = SettledLog(link)

    def _prices(self, step_w: Floats, observation: Observation, progress: float) -> Floats:
        """What each step up costs in this link's judgement, [subcarrier, step], given its cost in watts.

        `progress` runs from 0 to 1 over a search.
        """
        return step_w

    def _ramp_rounds(self) -> float:
        """The rounds over which a search raises the load from nothing to the rate."""
        return 1.0

    def act(self, observation: Observation) -> Action:
        if self._margin:
            observation = self._margin.apply(observation)
        is_round = bool(observation.rate) and observation.measured_slot >= self._decided_slot
        seen = None
        if self._settled:
            seen = observation.rate, observation.gain.tobytes(), observation.interference_w.tobytes()
            if self._rests(seen, is_round, observation.slot):
                return Action(self._bits, self._power_w, True)
        self._follow_gain(observation.gain)
        cost_w = observation.interference_w * self._inverse_gain
        if observation.rate != self._rate:
            self._follow_rate(observation, cost_w)
        if is_round:
            self._decided_slot = observation.slot
            self._decide(observation, cost_w)
        elif self._out_of_moves and self._changes.is_news(observation.interference_w):
            self._out_of_moves = False  # the run must last until the next round can look at it
        self._set_powers(cost_w)
        if seen and is_round:
            self._remember(seen)
        return Action(self._bits, self._power_w, self._settled)

    def _set_powers(self, cost_w: Floats) -> None:
        """Power control for the bits loaded, and whether the link has now settled."""
        self._needed_w = self._target * cost_w
        trial = self._repair.trial if self._repair else None
        power_w = fit_to_cap(self._needed_w, self.link.max_power_w, last=trial)
        settled = not self._rate or (self._out_of_moves and self._has_converged(power_w))
        if self._margin and self._margin.active:
            settled = False
        if settled and not self._settled:
            self._answers_w.clear()
            self._settled_log.write(self._loaded, self._rate, float(power_w.sum()))
        self._power_w, self._settled = power_w, settled

    def _rests(self, seen: Seen, is_round: bool, slot: int) -> bool:
        """Whether all has been the same for so long that a round only has to be counted, which this does."""
        power_w = self._answers_w.get(seen)
        if power_w is None:
            self._same_rounds = 0
            return False
        if self._same_rounds < SAME_ROUNDS:
            if is_round:
                self._same_rounds += 1
            return False
        self._power_w = self._needed_w = power_w
        if is_round:
            self._decided_slot = slot
            self._rest_rounds += 1
            self._changes.hear_no_change()
        return True

    def _remember(self, seen: Seen) -> None:
        """Converged powers may go on through a short cycle in their last digit, so keep a few answers."""
        if max(self._changes.rise_db, self._changes.fall_db) > 1e-9 or len(self._answers_w) > 8:
            self._answers_w.clear()
        self._answers_w[seen] = self._power_w

    def _decide(self, observation: Observation, cost_w: Floats) -> None:
        self._watch_interference(observation.interference_w, cost_w)
        before = self._levels.tobytes()
        if self._repair:
            self._mend(self._repair, observation, cost_w)
        else:
            self._search(observation, cost_w)
        self._rest_rounds += 1
        if self._levels.tobytes() != before:
            self._note_new_bits()

    def _note_new_bits(self) -> None:
        self._target, self._bits = self._targets.take(self._levels), self._model.level_bits.take(self._levels)
        self._loaded = bits_of(self._model, self._levels)
        self._rest_rounds, self._out_of_moves = 0, False
        self._settled_log.note_new_bits()

    def _search(self, observation: Observation, cost_w: Floats) -> None:
        self._allowance = min(self._rate, self._allowance + self._rate / self._ramp_rounds())
        if self.link.rng.random() < self._reload_probability:
            self._reload(observation, cost_w)
        self._searched_rounds += 1
        if self._searched_rounds == self._search_rounds:
            self._repair = Repair(self.link, self._levels, self._targets)
            self.link.log(
                "held", bits=bits_of(self._model, self._levels), rate=self._rate, reason="the search is over"
            )

    def _reload(self, observation: Observation, cost_w: Floats) -> None:
        step_w = cost_w[:, None] * self._steps
        price = self._prices(step_w, observation, self._searched_rounds / self._search_rounds)
        model, wanted = self._model, min(math.ceil(self._allowance), self._rate)
        levels = load(model, price, step_w, wanted, self.link.max_power_w)
        if levels.tobytes() == self._levels.tobytes():
            return
        loaded, before = bits_of(model, levels), self._loaded
        moved = round(min(loaded, before) - bits_of(model, np.minimum(levels, self._levels)), 6)
        if loaded < wanted and levels.min() < model.top_level:
            reason = "the power cap pays for no more"
        elif abs(loaded - before) < 1:
            reason = "other subcarriers have become cheaper"
        else:
            reason = f"{'raising' if loaded > before else 'lowering'} the load to the rate"
        self._levels[:] = levels
        self.link.log("reloaded", bits=loaded, moved=moved, used=np.count_nonzero(levels), reason=reason)

    def _mend(self, repair: Repair, observation: Observation, cost_w: Floats) -> None:
        needed_w, heard_w = self._target * cost_w, observation.interference_w
        repair.check(needed_w, self._power_w, self._needed_w)
        self._out_of_moves = repair.trial is None
        if repair.trial is not None or self._loaded >= self._rate:
            return
        candidates = repair.candidates(heard_w, cost_w)
        if len(candidates):
            self._out_of_moves = False
            # A try proves little where interference is still falling, or in step with a neighbour's.
            candidates = candidates[~self._changes.falling()[candidates]]
            if len(candidates) and self.link.rng.random() < 0.5:
                price = self._prices(cost_w[:, None] * self._steps, observation, 1.0)
                steps = self._levels[candidates]
                c = candidates[(price[candidates, steps] / self._step_bits[steps]).argmin()]
                repair.try_bit(int(c), heard_w, cost_w)
        elif np.add.reduce(needed_w) > self.link.max_power_w / 4 and self._has_converged(needed_w):
            repair.stretch_cap(cost_w, self._rate)

    def _start_search(self, reason: str) -> None:
        self.link.log("searching", reason=reason)
        self._repair, self._out_of_moves = None, False
        self._searched_rounds = 0

    def _follow_rate(self, observation: Observation, cost_w: Floats) -> None:
        self._rate, self._changes_heeded = observation.rate, 0
        self._settled_log.note_new_bits()
        self._answers_w.clear()
        self.link.log("rate", rate=self._rate)
        self._allowance = min(self._rate, self._loaded)
        if self._rate:
            self._start_search("the rate is new")
        if self._loaded > self._rate:
            self._reload(observation, cost_w)
            self._note_new_bits()

    def _follow_gain(self, gain: Floats) -> None:
        """Under fading the gain changes in every slot, so the search never ends."""
        if not np.array_equal(gain, self._gain):
            self._inverse_gain = inverse_gain(gain)
            self._searched_rounds = 0
            if self._repair and self._rate:
                self._start_search("the direct gain has changed")
        self._gain = gain

    def _watch_interference(self, interference_w: Floats, cost_w: Floats) -> None:
        """A neighbour's reaction can be a surprise too. Each needs a longer rest, so none echoes for ever."""
        heard = self._changes
        heard.hear(interference_w)
        spare_rounds = self._rest_rounds - REST_ROUNDS * (self._changes_heeded + 1) ** 2
        if not self._repair or spare_rounds < 0:
            return
        # A neighbour that leaves makes a fall and no rise. One that only moves its bits makes both.
        relief = heard.fall_db > heard.usual_db + LEAST_DB > heard.rise_db
        # A search throws the repair away, so a hard-won one stands longer.
        is_first_relief = relief and not self._changes_heeded
        may_search = is_first_relief or spare_rounds >= SETBACK_ROUNDS * self._repair.setbacks
        jump_db = heard.usual_db + JUMP_DB
        if may_search and relief and heard.fall_db > jump_db:
            self._changes_heeded += 1
            self._start_search(f"interference has fallen by {heard.fall_db:.0f} dB")
        elif may_search and heard.rise_db > jump_db and self._needs_double_power(cost_w):
            self._changes_heeded += 1
            self._start_search(f"interference has risen by {heard.rise_db:.0f} dB")
        elif relief and self._loaded < self._rate:
            self._changes_heeded += 1
            self._repair.forget_tries()
            self.link.log("retried", reason=f"interference has fallen by {heard.fall_db:.2g} dB")

    def _has_converged(self, power_w: Floats) -> bool:
        """Near the edge of feasibility convergence is very slow, so a long rest relaxes the test."""
        tolerance = STILL if self._rest_rounds < SLOW_ROUNDS else SHORT
        moving = abs(power_w - self._power_w) > tolerance * self._power_w
        return not np.count_nonzero(moving) and self._needed_w.sum() <= self.link.max_power_w

    def _needs_double_power(self, cost_w: Floats) -> bool:
        return bool((self._target * cost_w).sum() > 2 * self._power_w.sum())
