"""The order of work where stations have several links. As in `stages`, work is counted and not timed."""

import numpy as np

from .....core.radio import Floats
from .clusters import clusters
from .prices import Choices
from .proof import allowed_slack, search_all_at_once, search_group
from .record import SumRateRecord
from .stages import work_budget
from .station_group import PerStationGroup
from .station_local import improve_stations, switch_stations

_CLUSTER_SIZE = 8  # stations
_LOCAL_ROUNDS = 12
_PRICE_ROUNDS, _PROOF_ROUNDS = 24, 6
_AGREED = 2e-4  # of the value
_ROUGH_SLACK = 0.1  # of the value: a first, quick proof gives up this much
_STALLED = 0.05  # a round of the proof must close this share of the gap


class StationStages:
    """One search and its budget of work. `run` finds powers and prices, and then calls `prove`."""

    def __init__(self, record: SumRateRecord, time_limit_s: float) -> None:
        self._record, self._work_left = record, work_budget(time_limit_s)
        self._exact, self._smooth = PerStationGroup.of(record.exact), PerStationGroup.of(record.smooth)
        self._random = np.random.Generator(np.random.PCG64(0))
        self._choices = Choices(self._exact, record.within_limit)

    def run(self) -> None:
        record = self._record
        record.report("choosing links and powers")
        even = self._smooth.most(np.sign(self._smooth.weights)) / record.problem.subcarriers
        prices = self._find_prices(*self._improve(even))
        self.prove(prices, _ROUGH_SLACK * record.value)
        # Small problems are also searched by their SINRs, which alone can meet a level's threshold exactly.
        has_levels = record.problem.rate_model.has_levels
        if has_levels:
            search_all_at_once(record, prices, self._work_left / 8)
        for _ in range(_PROOF_ROUNDS):
            if record.finished or self._work_left <= 0:
                break
            before = record.bound - record.value
            slack = allowed_slack(record) - (self._choices.promise(prices) - record.value)
            self.prove(prices, max(slack, 0.3 * allowed_slack(record)))
            if record.bound - record.value > (1 - _STALLED) * before or self._exact.links > _CLUSTER_SIZE:
                break
            prices = self._choices.better_prices(prices)
        if not has_levels:
            search_all_at_once(record, prices, self._work_left / 8)

    def _improve(self, power: Floats) -> tuple[Floats, Floats]:
        """Offer what a local search reaches from `power` [subcarrier, station, 1]. Also gives its prices."""
        record = self._record
        power, prices = improve_stations(
            self._smooth, power, self._random, _LOCAL_ROUNDS, record.within_limit
        )
        record.offer_power(self._exact.link_power(power), prices)
        record.seconds_left()
        return power, prices

    def _find_prices(self, power: Floats, prices: Floats) -> Floats:
        """Search each subcarrier locally at the prices, and move those, until the two agree."""
        record, choices = self._record, Choices(self._smooth, self._record.within_limit)
        if len(power) == 1:
            prices = self._smooth.no_prices()
        choices.add(power)
        for _ in range(_PRICE_ROUNDS if len(power) > 1 else 0):
            record.seconds_left()
            promised = choices.promise(prices)
            choices.add(switch_stations(self._smooth.priced(prices), choices.best(prices), self._random))
            searched = choices.promise(prices)
            prices = choices.better_prices(prices)
            if max(searched - promised, searched - choices.promise(prices)) < _AGREED * promised:
                break
        self._choices.add(choices.best(prices))
        self._choices.add(self._improve(choices.best(prices))[0])
        return prices

    def prove(self, prices: Floats, slack: float) -> None:
        """Lower the record's bound by searching each subcarrier at `prices`, giving up `slack` in all.

        It needs no earlier step. Past a few stations it searches clusters, and ignores interference between
        them, which only raises rates.
        """
        record, exact = self._record, self._exact.priced(prices)
        record.report("bounding")
        record.seconds_left()
        power, bounds = self._choices.best(prices), exact.lone_values()[:, :, 0]
        served = self._smooth.priced(prices).serving(power)
        left = count = max(1, int(np.count_nonzero(served.weights)))
        for c in range(len(power)):
            for cluster in clusters(served.subcarriers(c), power[c], _CLUSTER_SIZE, lambda: False):
                members = np.sort(cluster)
                group, known = exact.subcarriers(c).among(members), power[c, members]
                tolerance, most_work = slack * len(members) / count, self._work_left * len(members) / left
                found = search_group(record, group, known[:, 0], group.value(known)[0], tolerance, most_work)
                self._work_left, left = self._work_left - found.work, left - len(members)
                power[c, members, 0] = found.power
                bounds[c, members] = min(found.bound, bounds[c, members].sum()) / len(members)
                record.prove(prices.sum() + bounds.sum())
                record.seconds_left()
        self._choices.add(power)
        record.offer_power(self._exact.link_power(self._choices.within_caps(prices)), prices)
        self._choices.add(self._improve(power)[0])
