"""The distributed algorithm of Kulkarni, Adlakha and Srivastava (2005), section 4.2.

docs/builtin-policies.md lists the choices made where their text is silent.
"""

import math

import numpy as np

from ...core.link import Action, Observation
from ...core.radio import Floats
from ..margin import read_margin
from ..policy import Link, Policy, checked, checked_flag
from ..power import GROWING, SHORT, STILL, fit_to_cap, inverse_gain
from .change_detector import Repeats, SettledLog
from .retry_schedule import LOOK_ROUNDS, RetrySchedule

SWELLING = 10  # a retried bit whose power grows this much is given up at once
RETRY_CHANCE = 0.15  # at each look


class PaperPolicy(Policy):
    """Load one bit at a time on the subcarrier with the best G/I, and back off where power diverges.

    window_slots: W, the rounds a new bit has for its power to stabilise. A round is one slot, or with
        delayed feedback the time until the link hears the effect of its last decision.
    q_threshold: the drop-out probability past which a subcarrier is forbidden.
    margin_db: how far above the SINR threshold to aim, or "auto" to adapt that to the channel.
    retry: whether forbidden subcarriers get another try when conditions change.
    shed: whether a link gives up bits that it had accepted, where they stay short of their threshold.

    Retries and shedding are our additions. With both off, this is the paper's text as we read it.
    """

    objectives = ("min-power",)
    rate_models = ("qam",)

    def __init__(
        self,
        link: Link,
        window_slots: int = 10,
        q_threshold: float = 0.95,
        margin_db: float | str = 0.0,
        retry: bool = True,
        shed: bool = True,
    ) -> None:
        super().__init__(link)
        self._window = int(checked("window_slots", window_slots, 1, 100_000, whole=True))
        self._q_threshold = checked("q_threshold", q_threshold, 0, 0.999999)
        self._retry = checked_flag("retry", retry)
        factor, self._margin = read_margin(link, margin_db)
        self._targets: list[float] = (link.thresholds * factor).tolist()
        self._floors: list[float] = (link.thresholds * (1 - SHORT)).tolist()

        size = link.subcarriers
        self._bits = bytearray(size)  # single values are far quicker here than in an array
        self._bit_array = np.frombuffer(self._bits, np.uint8)
        self._target = np.zeros(size)  # the SINR aimed at
        self._floor = np.zeros(size)  # the SINR below which the subcarrier is short
        self._closed = np.zeros(size)  # infinite where no bit may be added: full or forbidden
        self._power_w = np.zeros(size)
        self._total_w = 0.0
        self._starved: Floats | None = None  # by how much the cap left each subcarrier short, if it did
        self._gain = b""
        self._inverse_gain = np.zeros(size)
        self._loaded = self._rate = self._rounds = self._gain_round = 0
        self._decided_slot = -1

        self._trial: int | None = None
        self._trial_rounds = 0
        self._trial_start_w, self._trial_was_calm = 0.0, False
        self._on_probation: set[int] = set()  # retried subcarriers, where a bit must harm no one
        self._failures = [0] * size
        self._forbidden: set[int] = set()
        self._retries = RetrySchedule(size, link.max_bits)
        self._short_rounds: dict[int, int] = {}
        self._was_short: list[int] = []
        self._next_shed_round = 0 if checked_flag("shed", shed) else math.inf
        self._calm_rounds = self._drift_slots = 0
        self._settled = self.resting = False
        self._repeats = Repeats()
        self._settled_log = SettledLog(link)

    def act(self, observation: Observation) -> Action:
        if self._margin:
            observation = self._margin.apply(observation)
        measured = observation.gain, observation.interference_w, observation.sinr
        if self._repeats.is_repeat(self._settled and not self._forbidden, observation.rate, *measured):
            self.resting = not self._margin  # an adaptive margin must hear every slot
            return Action(self._bit_array, self._power_w, True)
        self.resting = False
        if (gain := observation.gain.tobytes()) != self._gain:
            self._gain = gain
            self._gain_round = self._rounds
            self._inverse_gain = inverse_gain(observation.gain)
        cost_w = observation.interference_w * self._inverse_gain
        if observation.rate != self._rate:
            self._follow_rate(observation.rate, cost_w)
        if observation.measured_slot >= self._decided_slot:
            self._decided_slot = observation.slot
            self._decide(observation.sinr, cost_w)
        self._set_powers(cost_w)
        return Action(self._bit_array, self._power_w, self._settled)

    def _set_powers(self, cost_w: Floats) -> None:
        """Power control for the bits loaded, and whether the link has now settled."""
        needed_w = self._target * cost_w
        total_w = math.fsum(needed_w.tolist())
        power_w, self._starved = needed_w, None
        if total_w > self.link.max_power_w:
            power_w = fit_to_cap(needed_w, self.link.max_power_w, last=self._trial)
            self._starved = needed_w - power_w
        settled = self._is_settled(power_w, total_w, cost_w)
        if self._margin and self._margin.active:
            settled = False
        if settled and not self._settled:
            if self._loaded == self._rate:
                self._retries.forget()
            self._settled_log.write(self._loaded, self._rate, total_w)
        self._power_w, self._total_w, self._settled = power_w, total_w, settled

    def _is_starved(self, c: int) -> bool:
        return self._starved is not None and self._starved[c] > 0

    def _decide(self, sinr: Floats, cost_w: Floats) -> None:
        self._rounds += 1
        self._calm_rounds += 1
        self._count_short_rounds(sinr)
        if self._trial is not None:
            self._test_trial(self._trial, cost_w)
        if self._rounds >= self._next_shed_round:
            self._shed(cost_w)
        if self._forbidden and self._retry and self._rounds % LOOK_ROUNDS == 0:
            self._retry_forbidden(cost_w)
        if self._trial is None and self._loaded < self._rate:
            self._try_a_bit(cost_w)

    def _try_a_bit(self, cost_w: Floats) -> None:
        """The best G/I is the least cost."""
        c = int((cost_w + self._closed).argmin())
        if self._closed.item(c):
            return
        bits = self._bits[c] + 1
        cost = cost_w.item(c)
        if self._targets[bits] * cost > self.link.max_power_w:
            self._forbid(c, "the next bit would need more than the power cap")
            self._retries.note_too_costly(c, bits - 1, self.link.max_power_w / self._targets[bits])
            return
        if c in self._on_probation:
            self._retries.note_try(
                c, bits - 1, cost, silent=cost < 1.05 * self.link.noise_w * self._inverse_gain[c]
            )
        self._load(c, bits)
        self._trial, self._trial_rounds, self._trial_was_calm = c, 0, False
        self._trial_start_w = self._targets[bits] * cost
        self.link.log("tried", subcarrier=c, bits=bits, power_w=self._trial_start_w)

    def _test_trial(self, c: int, cost_w: Floats) -> None:
        """Accept the new bit as soon as its power stops growing; after W rounds, back off."""
        self._trial_rounds += 1
        needed_w, sent_w = self._targets[self._bits[c]] * cost_w.item(c), self._power_w.item(c)
        starved = self._is_starved(c)
        calm = needed_w <= sent_w * GROWING and not starved
        hopeless = False
        if c in self._on_probation:  # neighbours answer in the second round, so it takes two calm ones
            calm, self._trial_was_calm = calm and self._trial_was_calm, calm
            hopeless = starved or needed_w > SWELLING * self._trial_start_w
        if calm and not hopeless:
            self._trial = None
            self.link.log("accepted", subcarrier=c, bits=self._bits[c], rounds=self._trial_rounds)
            return
        if self._trial_rounds % self._window and not hopeless:
            return
        if starved:
            self._fail_trial(c, "the power cap is reached")
        else:
            self._fail_trial(c, f"power still grows {needed_w / sent_w - 1:.0%} a slot")

    def _fail_trial(self, c: int, reason: str) -> None:
        """Take the bit back with the drop-out probability q, which grows with each failure there."""
        self._failures[c] += 1
        q = 1 - 2.0 ** -self._failures[c]
        facts = {"subcarrier": c, "q": q, "failures": self._failures[c], "reason": reason}
        last_chance = q > self._q_threshold or c in self._on_probation
        if not last_chance and self.link.rng.random() >= q:
            self.link.log("waited", **facts)
            return
        self._trial = None
        self._load(c, self._bits[c] - 1)
        self.link.log("backed_off", bits=self._bits[c], **facts)
        if q > self._q_threshold:
            self._forbid(c, f"q = {q:.3f} is past the threshold {self._q_threshold:g}")
        elif last_chance:
            self._forbid(c, "the retry failed")

    def _count_short_rounds(self, sinr: Floats) -> None:
        """Two coupled links fall short on alternate rounds, so only two calm rounds reset a count."""
        mask = sinr < self._floor
        if self._starved is not None:
            mask |= self._starved > 0
        short, counts = mask.nonzero()[0].tolist(), self._short_rounds
        if short:
            self._calm_rounds = 0
        self._short_rounds = {c: counts[c] for c in self._was_short}
        for c in short:
            self._short_rounds[c] = counts.get(c, 0) + 1
        self._was_short = short

    def _shed(self, cost_w: Floats) -> None:
        """An established subcarrier that stays short gives way too, or the outcome could be infeasible."""
        limit = 8 * self._window
        for c in sorted(c for c, count in self._short_rounds.items() if count > limit):
            if c == self._trial or not self._bits[c]:
                continue
            if self.link.rng.random() >= 0.5:
                self._short_rounds[c] = limit - 4 * self._window
                continue
            starved = self._is_starved(c)
            bits = self._bits[c] - 1
            while self._targets[bits] * cost_w[c] > self.link.max_power_w:
                bits -= 1
            self._load(c, bits)
            self._short_rounds[c] = limit - self._window
            cause = "the power cap is reached" if starved else "interference keeps growing"
            self.link.log("shed", subcarrier=c, bits=bits, reason=f"SINR stays below the threshold: {cause}")
            self._forbid(c, "it had to shed there")
        # A count rises by at most one a round, so none can pass the limit sooner than this.
        self._next_shed_round = self._rounds + limit + 1 - max(self._short_rounds.values(), default=0)

    def _forbid(self, c: int, reason: str) -> None:
        if c not in self._forbidden:
            self.link.log("forbade", subcarrier=c, reason=reason)
        self._forbidden.add(c)
        self._closed[c] = np.inf
        self._calm_rounds = 0

    def _retry_forbidden(self, cost_w: Floats) -> None:
        """At a random moment, or two links that gave up together would fail together again."""
        self._retries.look(self._bit_array, cost_w, fading=self._rounds - self._gain_round <= LOOK_ROUNDS)
        stuck = self._trial is None and self._loaded < self._rate and bool(self._closed.all())
        due = self._due(cost_w) if stuck else []
        if due and self.link.rng.random() < RETRY_CHANCE:
            self.link.log("retried", subcarriers=due, reason="the rate is not met, and there may be room now")
            self._on_probation.update(due)
            self._allow(due)

    def _due(self, cost_w: Floats) -> list[int]:
        return [c for c in self._retries.due(self._bit_array, cost_w) if c in self._forbidden]

    def _allow(self, subcarriers: list[int]) -> None:
        self._forbidden.difference_update(subcarriers)
        for c in subcarriers:
            self._load(c, self._bits[c])

    def _follow_rate(self, rate: int, cost_w: Floats) -> None:
        """Start afresh at a new rate, and unload the most costly bits if it fell."""
        self.link.log("rate", rate=rate)
        self._rate, self._trial = rate, None
        self._failures = [0] * self.link.subcarriers
        self._retries.forget()
        self._on_probation.clear()
        self._allow(list(self._forbidden))
        self._calm_rounds = 0
        while self._loaded > rate:
            c = int((self._target * cost_w).argmax())
            self._load(c, self._bits[c] - 1)

    def _load(self, c: int, bits: int) -> None:
        self._loaded += bits - self._bits[c]
        self._bits[c], self._target[c], self._floor[c] = bits, self._targets[bits], self._floors[bits]
        self._closed[c] = np.inf if bits == self.link.max_bits or c in self._forbidden else 0.0
        self._calm_rounds = 0
        self._settled_log.note_new_bits()

    def _is_settled(self, power_w: Floats, total_w: float, cost_w: Floats) -> bool:
        """Nothing is left to try, no subcarrier is short, and the powers have converged."""
        if self._trial is not None or self._calm_rounds < 2 or self._starved is not None:
            self._drift_slots = 0
            return False
        # At the very edge of feasibility convergence takes for ever, so a long drift relaxes the test.
        if self._drift_slots < 2000:
            tolerance = STILL
        elif self._drift_slots < 10_000:
            tolerance = 1e-5
        else:
            tolerance = 1e-3
        moving = abs(total_w - self._total_w) > tolerance * total_w
        if moving or np.count_nonzero(abs(power_w - self._power_w) > tolerance * power_w):
            self._drift_slots += 1
            return False
        if self._loaded == self._rate:
            return True
        may_retry = self._retry and self._due(cost_w)
        return bool(self._closed.all()) and not may_retry
