"""What a learning agent sees and does, in both environments and in the swarm alike.

Shapes are those of one Link. With Radios, every array has leading axes, and a link's numbers are [..., 1].
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.array_checks import array_fault
from ...core.errors import InputError, suggest
from ...core.link import Action, Observation
from ...core.objective import PAPER_KIND
from ...core.radio import Floats
from ...core.rates import SINR_TOLERANCE
from ..policy import Link, Radios
from ..power import inverse_gain, power_for_sinr, scale_to_cap
from ..rate_echo import RateEcho

FEATURE_LIMIT = 20.0
BITS, POWER = ACTIONS = ("bits", "power")
ECHO, MESSAGE, GAINS = SIGNALS = ("echo", "message", "gains")
NO_GAINS = "an agent that sees gains needs reveal_gains = true in the scenario's [signalling]"
_ACTION_ROWS = {BITS: 4, POWER: 5}  # the features of an agent that has no signals
_SIGNAL_ROWS = {ECHO: 1, MESSAGE: 2, GAINS: 4}  # and those that each signal adds
_QUEUE_ROWS = 2
_LEAST_HARM_NATS = 1e-4  # keeps the logarithm finite where no echo is heard

Features = NDArray[np.float32]


class AgentInterface:
    """Observations to features, and an agent's choices to actions. docs/learning.md lists both.

    action: "bits" or "power". By default, bits where there are rates to meet and levels to choose from.
    """

    def __init__(self, link: Link | Radios, action: str | None = None, signals: Iterable[str] = ()) -> None:
        self.link = link
        self._has_rates = link.objective.has_rates
        has_levels = link.rate_model.has_levels
        self.action = action or (BITS if self._has_rates and has_levels else POWER)
        self.signals = tuple(signals.split(",") if isinstance(signals, str) else signals)
        _check_known("action", self.action, ACTIONS)
        for signal in self.signals:
            _check_known("signal", signal, SIGNALS)
        if self.action == BITS and not has_levels:
            raise InputError('Shannon rates have no levels of bits to choose from; use the action "power"')
        rows = _ACTION_ROWS[self.action] + sum(_SIGNAL_ROWS[signal] for signal in set(self.signals))
        self.feature_shape = (rows + _QUEUE_ROWS * link.objective.has_queues, link.subcarriers)
        self.action_shape = (2, link.subcarriers) if MESSAGE in self.signals else (link.subcarriers,)
        self._rate_echo = RateEcho(link) if ECHO in self.signals and not self._has_rates else None

    def features(self, observation: Observation, messages: Floats | None = None) -> Features:
        """[feature, subcarrier], of about unit size. `messages` is [sender, subcarrier], as from `read`."""
        link, gain, heard_w = self.link, observation.gain, observation.interference_w
        rows: list[Any] = [
            self._snr_level(gain),
            np.log10(heard_w / link.noise_w),
            np.log10(1 + observation.sinr),
            self._demand_level(observation),
        ]
        if link.objective.has_queues:
            rows += [np.log10(1 + observation.backlog_bits), np.log10(1 + observation.waiting_slots)]
        if self.action == POWER:
            rows.append(observation.sinr * heard_w * inverse_gain(gain) / link.max_power_w)
        if self._rate_echo:
            harm_nats = self._rate_echo.harm_per_w(observation) * link.max_power_w
            rows.append(np.log10(_LEAST_HARM_NATS + harm_nats))
        elif ECHO in self.signals:
            rows.append(np.log10(observation.echo_w / link.noise_w))
        if MESSAGE in self.signals:
            rows += _sum_and_most(messages)
        if GAINS in self.signals:
            if observation.gain_from is None:
                raise InputError(NO_GAINS)
            for gains in (observation.gain_from, observation.gain_to):
                rows += map(self._snr_level, _sum_and_most(gains))
        features = np.empty((*gain.shape[:-1], *self.feature_shape), np.float32)
        for index, row in enumerate(rows):
            features[..., index, :] = row
        return features.clip(-FEATURE_LIMIT, FEATURE_LIMIT, out=features)

    def read(self, inbox: dict[int, Any]) -> Floats:
        """An inbox as [sender, subcarrier]. What another kind of policy sent is left out."""
        shape = (self.link.subcarriers,)
        sound = [
            one for one in inbox.values() if isinstance(one, np.ndarray) and not array_fault("", one, shape)
        ]
        return np.array(sound, np.float64).reshape(-1, *shape)

    def fault(self, choice: Any, leading_shape: tuple[int, ...] = ()) -> str | None:
        """Why `choice` is no action of an agent, with the fix; None if it is."""
        fault = array_fault(self.action, choice, leading_shape + self.action_shape)
        if fault or self.action == POWER:
            return fault
        levels, top = np.asarray(choice), self.link.rate_model.top_level
        if levels.max() > top:
            return f"bits holds {levels.max():g}, above the top level; clip it at {top}"
        if levels.dtype.kind == "f" and (levels % 1).any():
            return "bits holds a fraction; round it to whole numbers"
        return None

    def act(self, choice: Any, observation: Observation) -> Action:
        """The action for a choice that has no fault. Its message is float32, from 0 to 1."""
        link, model, message = self.link, self.link.rate_model, None
        choice = np.asarray(choice, np.intp if self.action == BITS else np.float64)
        if MESSAGE in self.signals:
            choice, said = choice[..., 0, :], choice[..., 1, :]
            message = np.minimum(said / (model.top_level if self.action == BITS else 1), 1).astype(np.float32)
        if self.action == BITS:
            bits = model.level_bits.take(choice)
            power_w = power_for_sinr(link.thresholds.take(choice), observation, link.max_power_w)
        else:
            bits = None
            power_w = scale_to_cap(np.minimum(choice, 1) * link.max_power_w, link.max_power_w)
            if link.kind == PAPER_KIND:  # here a link must say what it loads
                sinr = observation.gain * power_w / observation.interference_w
                bits = model.bits_at(sinr / (1 - SINR_TOLERANCE))
        return Action(bits, power_w, echo_w=self._echo_w(observation), message=message)

    def _echo_w(self, observation: Observation) -> Floats | None:
        if ECHO not in self.signals:
            return None
        if self._rate_echo:
            return self._rate_echo.echo_w(observation)
        # Power control, run backwards. The echo heard, over the noise, is then the network's cost of a watt.
        link = self.link
        heard_w = np.maximum(observation.echo_w - link.noise_w, 0.0) + link.reference_noise_w
        return scale_to_cap(observation.sinr * inverse_gain(observation.gain) * heard_w, link.max_power_w)

    def _demand_level(self, observation: Observation) -> Any:
        if self._has_rates:
            return observation.rate / (self.link.subcarriers * self.link.max_bits)
        return np.log10(1 + observation.weight)

    def _snr_level(self, gain: Floats) -> Floats:
        level: Floats = np.log10(1 + gain * self.link.max_power_w / self.link.noise_w)
        return level


def _check_known(noun: str, name: str, known: tuple[str, ...]) -> None:
    if name not in known:
        raise InputError(f"unknown {noun} {name!r}; {suggest(str(name), known)}")


def _sum_and_most(values: Any) -> list[Floats]:
    """Over the neighbours of [neighbour, subcarrier]. Rows of zeros change neither."""
    return [values.sum(axis=-2), values.max(axis=-2, initial=0.0)]
