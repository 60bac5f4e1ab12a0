"""Rate models: how many bits per OFDM symbol a subcarrier carries at an SINR."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .limits import BITS_DECIMALS
from .radio import Floats, Numbers
from .small_arrays import constant, over_subcarriers

QAM, SHANNON, TABLE = "qam", "shannon", "table"
SINR_TOLERANCE = 1e-3  # an SINR this far under a threshold still reaches it
BITS_TOLERANCE = 1e-6  # how far bits may be from a table's own value, as after rounding to float32
_TOP_LEVEL_ROOM = 1.01  # aim a little above the top threshold, which an iteration may approach from below
_NATS_PER_BIT = constant(math.log(2))


@dataclass(frozen=True, eq=False)
class RateModel:
    """The rule that turns SINR into bits. This base has levels, as QAM and a table do.

    thresholds, level_bits: [level]. Both rise and start at 0. Level i carries level_bits[i] from the linear
        SINR thresholds[i] up.
    gap, sinr_cap: linear, for Shannon rates.
    has_levels: an algorithm may choose a level. Otherwise the SINR alone decides the bits.
    whole_bits: level i is i bits, so bits and rates are integers.
    """

    name: ClassVar[str]
    has_levels: ClassVar[bool] = True
    whole_bits: ClassVar[bool] = False

    thresholds: Floats
    level_bits: Numbers
    gap: float = 1.0
    sinr_cap: float = math.inf

    def __post_init__(self) -> None:
        self.thresholds.flags.writeable = self.level_bits.flags.writeable = False

    @property
    def top_level(self) -> int:
        return len(self.thresholds) - 1

    @cached_property
    def _midpoints(self) -> Floats:
        return (self.level_bits[1:] + self.level_bits[:-1]) / 2

    def levels(self, bits: ArrayLike) -> NDArray[np.intp]:
        """The level of each value in `bits`."""
        return np.asarray(self._midpoints.searchsorted(np.asarray(bits, np.float64)))

    def bits_at(self, sinr: Floats) -> Numbers:
        """The most bits that each linear SINR carries."""
        return self.level_bits[self.thresholds.searchsorted(sinr, "right") - 1]

    def sinr_for(self, bits: ArrayLike) -> Floats:
        """The least linear SINR that carries each value in `bits`."""
        return self.thresholds[self.levels(bits)]

    def fault(self, bits: Numbers) -> str | None:
        """Why `bits`, finite and not negative, are none that this model has; None if they are."""
        return None

    def shannon_curve(self) -> tuple[float, float]:
        """The gap and the SINR cap, both linear, of the nearest curve log2(1 + min(SINR, cap) / gap).

        Its gap is the geometric mean of the levels' gaps, so under QAM it passes through every level.
        """
        gaps = self.thresholds[1:] / np.expm1(np.log(2) * self.level_bits[1:])
        return float(np.exp(np.log(gaps).mean())), float(self.thresholds[-1] * _TOP_LEVEL_ROOM)

    # The judge's questions. `bits` and `sinr` are [..., link, subcarrier], and totals are [..., link].

    def loaded_bits(self, bits: Numbers | None, sinr: Floats) -> Numbers:
        """The levels' exact bits. Where `bits` is None or NaN, they are the most that the SINR reaches."""
        best = self.bits_at(sinr / (1 - SINR_TOLERANCE))
        chosen = best if bits is None else np.where(np.isnan(bits), best, bits)
        return self.level_bits[self.levels(chosen)].astype(np.uint8 if self.whole_bits else np.float64)

    def total_bits(self, bits: Numbers) -> Numbers:
        """The sum over subcarriers."""
        total: Numbers = np.add.reduce(bits, axis=-1, dtype=np.float64)
        return total.round(BITS_DECIMALS)

    def carried_bits(self, bits: Numbers, sinr: Floats) -> Numbers:
        """The sum of the loaded bits whose SINR reaches their threshold."""
        return self.total_bits(bits * (sinr >= self.sinr_for(bits) * (1 - SINR_TOLERANCE)))

    def up_to_rates(self, carried: Numbers, rates: Numbers, sinr: Floats) -> Numbers:
        """What counts of the `carried` totals where each link has a rate to meet."""
        return np.minimum(carried, rates)


class Qam(RateModel):
    """The paper's model: a whole number of bits, each with the threshold of equation (2)."""

    name = QAM
    whole_bits = True

    def levels(self, bits: ArrayLike) -> NDArray[np.intp]:
        return np.asarray(bits, np.intp)

    def fault(self, bits: Numbers) -> str | None:
        if (most := bits.item(bits.argmax())) > self.top_level:
            return f"bits holds {most:g}, above max_bits; clip it at {self.top_level}"
        if bits.dtype.kind == "f" and (bits % 1).any():
            return "bits holds a fraction; round it to whole numbers"
        return None

    def total_bits(self, bits: Numbers) -> Numbers:
        total: Numbers = np.add.reduce(bits, axis=-1, dtype=np.int64)
        return total

    def carried_bits(self, bits: Numbers, sinr: Floats) -> Numbers:
        return self.total_bits(bits * (sinr >= (self.thresholds * (1 - SINR_TOLERANCE)).take(bits)))


class RateTable(RateModel):
    """A receiver's own levels, such as those of LTE. Their bits may be fractions."""

    name = TABLE

    def fault(self, bits: Numbers) -> str | None:
        unknown = bits[abs(self.level_bits[self.levels(bits)] - bits) > BITS_TOLERANCE]
        if not unknown.size:
            return None
        return (
            f"bits holds {unknown[0]:g}, which the rate table does not have; take values from "
            "rate_model.level_bits, or give None and let the SINR decide"
        )


class Shannon(RateModel):
    """log2(1 + min(SINR, sinr_cap) / gap) bits. Its only level is silence."""

    name = SHANNON
    has_levels = False

    def bits_at(self, sinr: Floats) -> Numbers:
        if self.sinr_cap < math.inf or self.gap != 1:
            sinr = np.minimum(sinr, self.sinr_cap) / self.gap
        return np.log1p(sinr) / _NATS_PER_BIT

    def sinr_for(self, bits: ArrayLike) -> Floats:
        """Infinite for more bits than the SINR cap allows."""
        sinr = self.gap * np.expm1(np.asarray(bits, np.float64) * math.log(2))
        return np.where(sinr <= self.sinr_cap * (1 + 1e-12), sinr, np.inf)

    def shannon_curve(self) -> tuple[float, float]:
        return self.gap, self.sinr_cap

    def loaded_bits(self, bits: Numbers | None, sinr: Floats) -> Numbers:
        return self.bits_at(sinr)

    def total_bits(self, bits: Numbers) -> Numbers:
        return over_subcarriers(np.add, np.asarray(bits, np.float64))[..., 0].copy()

    def carried_bits(self, bits: Numbers, sinr: Floats) -> Numbers:
        return self.total_bits(bits)

    def up_to_rates(self, carried: Numbers, rates: Numbers, sinr: Floats) -> Numbers:
        """There are no thresholds, so the tolerance applies to the rate as a whole."""
        met = self.total_bits(self.bits_at(sinr / (1 - SINR_TOLERANCE))) >= rates
        return np.where(met, rates, np.minimum(carried, rates))


RATE_MODEL_CLASSES: dict[str, type[RateModel]] = {model.name: model for model in (Qam, Shannon, RateTable)}
RATE_MODELS = tuple(RATE_MODEL_CLASSES)


def hull_slopes(cost: Floats, level_bits: Numbers) -> Floats:
    """The price per bit [row, step] on the lower convex hull of `cost` [row, level]. Rows never fall."""
    span = level_bits[1:] - level_bits[:-1, None]  # [from level, to level - 1]
    upward = span > 0
    slopes = (cost[:, None, 1:] - cost[:, :-1, None]) / np.where(upward, span, 1.0)
    least_onward = np.minimum.accumulate(slopes[:, :, ::-1], axis=2)[:, :, ::-1]
    hull: Floats = np.where(upward, least_onward, 0.0).max(axis=1)
    return np.maximum.accumulate(hull, axis=1)
