"""A margin above the SINR threshold that follows how far the channel moves between measurement and use."""

import dataclasses
import math
from collections import deque
from statistics import NormalDist
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.link import Observation
from ..core.radio import Floats
from .policy import Link, checked
from .power import inverse_gain

MAX_MARGIN_DB = 12.0
WINDOW = 200  # measurements that the margin rests on
REFRESH = 5  # measurements between new values of the margin
RISE_OVER_FALL = 2.0  # how much larger than the falls of the needed power its rises are believed to be
EXPLAINED = 3.0  # the margin is at most this many times what its own fading and the noise call for,
UNEXPLAINED_DB = 1.0  # and this much more
SMOOTHING = 0.25  # the weight of a new noisy measurement
JUMP_SIGMAS = 2.5  # from here to twice this, the weight grows to 1: the interference has really changed
FADING_CHANGES = 4  # the gain is fading after this many changes,
FADING_GAP_SLOTS = 64  # each at most this long after the last
_DB = 10 / math.log(10)


class AdaptiveMargin:
    """Makes a policy aim as far above the threshold as fading, noise and delay require.

    Pass each observation through `apply`, and act on what it returns. In a still, noiseless world that is
    the observation itself. Otherwise its `interference_w` is smoothed and raised by the margin, so that
    `link.power_for` gives enough power, and its `sinr` is smoothed.

    The error of a slot is the power that a subcarrier in use needed, over the power expected. The margin is
    the error that only `miss_share` of the recent ones passed. Links that ask for more than is feasible make
    errors too, which a margin would only feed. So it is limited by the size of the errors the other way,
    and by what the movement of the link's own gain and the measurement noise can explain.

    margin_db: the margin now. active: whether the world moves or is measured with noise. While it does, a
    policy should not say that it is settled.
    """

    def __init__(self, link: Link, miss_share: float = 0.01) -> None:
        self.margin_db = 0.0
        self.active = False
        self._link = link
        self._miss_share = checked("miss_share", miss_share, 0.001, 0.4)
        self._sigmas = NormalDist().inv_cdf(1 - self._miss_share)
        self._motion = _MotionDetector(link)
        self._measured_slot = -1
        self._restart()

    def apply(self, observation: Observation) -> Observation:
        """The observation to act on. Call it once in each `act`."""
        is_new = observation.measured_slot > self._measured_slot
        if is_new:
            self._measured_slot = observation.measured_slot
            cause = self._motion.cause(observation)
            if bool(cause) != self.active:
                self.active, self.margin_db = bool(cause), 0.0
                self._restart()
                self._link.log("margin", margin_db=0.0, reason=cause or "the channel is still again")
        if not self.active:
            return observation
        if is_new:
            self._learn(observation)
        self._expected.append((observation.slot, self._log_heard, self._log_loss))
        return dataclasses.replace(
            observation,
            interference_w=self._interference_w * math.exp(self.margin_db / _DB),
            sinr=observation.sinr * observation.interference_w / self._interference_w,
        )

    def _restart(self) -> None:
        self._errors: deque[Floats] = deque(maxlen=WINDOW)
        self._expected: deque[tuple[int, Floats, Floats]] = deque()  # slot, log interference, log loss
        self._gain_variance = 0.0
        self._smoother = _Smoother()
        self._learned = 0
        self._logged_db = 0.0

    def _learn(self, observation: Observation) -> None:
        heard, log_loss = np.log(observation.interference_w), np.log(inverse_gain(observation.gain))
        expected = self._expected
        while len(expected) > 1 and expected[1][0] <= observation.measured_slot:
            expected.popleft()
        if expected and expected[0][0] <= observation.measured_slot:
            _, expected_heard, expected_loss = expected[0]
            used = observation.sinr > 0
            faded = (log_loss - expected_loss)[used]
            self._errors.append((heard - expected_heard)[used] + faded)
            variance = float((faded * faded).sum()) / max(len(faded), 1)
            self._gain_variance += (variance - self._gain_variance) / len(self._errors)
        if self._motion.noisy or self._motion.erratic:
            heard = self._smoother.smooth(heard)
        self._interference_w: Floats = np.exp(heard)
        self._log_heard: Floats = heard
        self._log_loss: Floats = log_loss
        self._learned += 1
        if self._errors and self._learned % REFRESH == 0:
            self._refresh()

    def _refresh(self) -> None:
        errors = np.concatenate(self._errors)
        if not len(errors):
            return
        passing = int(self._miss_share * len(errors))
        errors.partition((passing, len(errors) - 1 - passing))
        margin = max(0.0, min(float(errors[-1 - passing]), -RISE_OVER_FALL * float(errors[passing])))
        noise = self._sigmas * self._smoother.sigma
        left = SMOOTHING / (2 - SMOOTHING)  # the share of the noise's variance that smoothing leaves
        if self._motion.noisy:
            # The noise of the measurement that showed an error is in that error, but lost no bits.
            margin = math.sqrt(max(margin**2 - noise**2, noise**2 * left))
        explained = math.sqrt(self._sigmas**2 * self._gain_variance + noise**2 * left)
        self.margin_db = min(margin * _DB, EXPLAINED * explained * _DB + UNEXPLAINED_DB, MAX_MARGIN_DB)
        if abs(self.margin_db - self._logged_db) > 0.5:
            way = "larger" if self.margin_db > self._logged_db else "smaller"
            self._logged_db = self.margin_db
            self._link.log("margin", margin_db=self.margin_db, reason=f"the recent errors are {way}")


class _MotionDetector:
    """Tells a moving or noisy world from a still one in which neighbours change their powers.

    noisy: a measurement lay under the thermal noise, which only an error can do.
    erratic: the interference turns up and down as often as independent draws do, 2 times in 3.
    """

    def __init__(self, link: Link) -> None:
        self.noisy = self.erratic = False
        self._floor_w = link.noise_w * (1 - 1e-9)
        self._gain = b""
        self._gain_changes = self._gain_changed_slot = 0
        self._heard_w = np.zeros(link.subcarriers)
        self._rose = np.zeros(link.subcarriers, dtype=bool)
        self._turn_share = 0.0

    def cause(self, observation: Observation) -> str | None:
        """Why a margin is needed, given a new measurement; None if none is."""
        if observation.slot - self._gain_changed_slot > FADING_GAP_SLOTS:
            self._gain_changes = 0
        if (gain := observation.gain.tobytes()) != self._gain:
            if self._gain:  # the first gain heard is no change
                self._gain_changes += 1
            self._gain, self._gain_changed_slot = gain, observation.slot

        heard_w = observation.interference_w
        if np.count_nonzero(heard_w == self._heard_w):  # noise never repeats a value
            self.noisy = self.erratic = False
            self._turn_share = 0.0
        else:
            rose = heard_w > self._heard_w
            turned = int(np.count_nonzero(rose != self._rose))
            self._turn_share += 0.02 * (turned / len(rose) - self._turn_share)
            self._rose = rose
            self.erratic = self._turn_share > (0.45 if self.erratic else 0.62)
            self.noisy = self.noisy or heard_w.item(heard_w.argmin()) < self._floor_w
        self._heard_w = heard_w

        if self._gain_changes >= FADING_CHANGES:
            return "the gain keeps changing"
        return "the measurements are noisy" if self.noisy or self.erratic else None


class _Smoother:
    """A moving average of noisy logarithms [subcarrier] that follows a real jump at once.

    sigma: the standard deviation of the noise.
    """

    def __init__(self) -> None:
        self.sigma = 0.0
        self._count = 0
        self._spread = self._turning = 0.0

    def smooth(self, heard: Floats) -> Floats:
        self._count += 1
        if self._count == 1:
            self._last = self._mean = heard
            self._change = np.zeros_like(heard)
            return heard
        self._estimate_sigma(heard - self._last)
        self._last = heard
        error = heard - self._mean
        jump = abs(error) / (JUMP_SIGMAS * self.sigma + 1e-12) - 1
        self._mean = self._mean + error * np.minimum(SMOOTHING + np.maximum(jump, 0.0), 1.0)
        return self._mean

    def _estimate_sigma(self, change: Floats) -> None:
        """The lesser of two estimates. Fading inflates the first, and bits that come and go the second."""
        weight = max(1 / (self._count - 1), 0.02)
        sizes = np.sort(abs(change))
        median = float(sizes[len(sizes) // 2] + sizes[(len(sizes) - 1) // 2]) / 2
        self._spread += weight * (median / 0.954 - self._spread)  # 0.954 sigma: that median for noise alone
        self._turning += weight * (-float((change * self._change).sum()) / len(change) - self._turning)
        self._change = change
        self.sigma = min(self._spread, math.sqrt(max(self._turning, 0.0)))


def read_margin(link: Link, margin_db: Any) -> tuple[float, AdaptiveMargin | None]:
    """Read the parameter `margin_db` of the built-in policies for least power.

    Returns the linear factor by which to aim above each threshold, and for "auto" the margin that adapts.
    """
    if isinstance(margin_db, str) and margin_db.lower() == "auto":
        return 1.0, AdaptiveMargin(link)
    try:
        return float(10 ** (checked("margin_db", margin_db, 0, 60) / 10)), None
    except InputError as error:
        raise InputError(f"{error}, or auto") from None
