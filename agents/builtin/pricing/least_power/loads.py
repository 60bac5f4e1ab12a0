"""All the links' bits: the search first, then the choice of which links look for a trade, and when."""

import numpy as np

from .....core.radio import Bools
from .....core.small_arrays import any_true
from .....core.stations import CAP_TOLERANCE
from ....policy import Link
from ....station_policy import StationGroup
from .clock import Clock
from .curve import Curve
from .load import Load
from .prices import Prices
from .search import search_step
from .sharing import LEAST_SAVING, Sharing
from .trader import ADDING_CAUTION, Offer

SEARCH_HEADROOM = 1.1  # over the threshold of the bits sent in a search, while interference is rising
NEW_PRICE = 1.05  # a link whose own price has moved by this ratio waits for an echo before it settles
ALARM = 1.5  # one whose own price has risen by this ratio where it sends does not wait for the echo
HANDOVER_GROWTH = 2.0  # each handover of subcarriers must save this many times more than the last


class Loads:
    """What every link of a group sends. Arrays are [link] or [link, subcarrier].

    bits, target: what is loaded, and the SINR to aim at. of: each link's whole bits.
    searching: the link's search is not over. content: at the last echo it had no move to make.
    moved_slot: when its bits last changed. echo_slot: the slot of the last echo that it heard.
    over_cap: its station needs more power than it has.
    """

    def __init__(self, stations: StationGroup, links: list[Link], curve: Curve, clock: Clock) -> None:
        count, shape = len(links), (len(links), stations.subcarriers)
        self._stations, self._links, self._curve, self._clock = stations, links, curve, clock
        self.of = [Load(link, curve) for link in links]
        self.rate = np.zeros(count)
        self.bits, self.target = np.zeros(shape, dtype=curve.level_bits.dtype), np.zeros(shape)
        self.searching = np.ones(count, dtype=bool)
        self.content, self.over_cap, self._pressing, self._must_move = np.zeros((4, count), dtype=bool)
        self.moved_slot, self.echo_slot, self._traded_slot = np.full((3, count), -1)
        self._search_bits, self._looked_at_w = np.zeros(shape), np.ones(shape)
        self._owned = np.ones(shape, dtype=bool)
        self._least_saving = np.full(count, LEAST_SAVING)  # for a handover, at each station's first link
        self._siblings = [np.flatnonzero(stations.station_of == one).tolist() for one in stations.station_of]
        self._sharings = {  # by the station's first link
            link: Sharing(siblings, curve, stations.subcarriers, links[link].max_power_w)
            for link, siblings in enumerate(self._siblings)
            if len(siblings) > 1 and link == siblings[0]
        }
        for sharing in self._sharings.values():
            self._owned[sharing.links] = sharing.owned

    @property
    def has_unused_echo(self) -> Bools:
        """Whether a link has heard an echo from after its last move, and has yet to look at those prices."""
        return self.echo_slot >= self._traded_slot

    def set_rate(self, link: int, rate: float) -> None:
        """A link that is not searching starts to load a new rate in this very slot."""
        self.of[link].set_rate(rate, self._clock.slot)
        self.rate[link], self._must_move[link] = rate, True
        if not rate:
            self.copy_levels(link)

    def trade_afresh(self, link: int, prices: Prices) -> None:
        self.of[link].trade_afresh(prices.of(link))
        self.content[link], self._least_saving[self._siblings[link]] = False, LEAST_SAVING
        self._pressing[link] = self.of[link].total < self.rate[link]

    def restart_search(self, link: int) -> None:
        """For all links of that link's station."""
        siblings = self._siblings[link]
        self._clock.restart_search(siblings)
        self.searching[siblings], self._search_bits[siblings] = True, 0.0
        for sibling in siblings:
            self.of[sibling].clear()
            self.copy_levels(sibling)

    def copy_levels(self, link: int) -> None:
        """Send the whole bits that the link has just loaded."""
        load, curve = self.of[link], self._curve
        self.bits[link], self.target[link] = curve.level_bits[load.levels], curve.targets[load.levels]
        self.moved_slot[link] = self._traded_slot[link] = self._clock.slot
        self.content[link], self._pressing[link] = False, load.pressing

    def decide(self, prices: Prices, moving: Bools) -> None:
        trading = self._clock.acting & ~self.searching
        if any_true(searching := self._clock.is_round & self.searching):
            self._search(searching, prices)
        if any_true(trading):
            self._trade(trading, prices, moving)

    def _search(self, links: Bools, prices: Prices) -> None:
        curve, progress, price_w = self._curve, self._clock.search_progress(), prices.network_w
        for sharing in self._sharings.values():
            if links[sharing.links[0]]:
                sharing.improve(price_w[sharing.links], self.rate[sharing.links])
                self._owned[sharing.links] = sharing.owned
        price_w[~self._owned] = np.inf
        limit_w = np.array([load.price_limit_w for load in self.of])
        bits, target = search_step(curve, self._search_bits, progress, price_w, self.rate, limit_w)
        self._search_bits[links], self.target[links] = bits[links], target[links]
        carried = curve.targets.searchsorted(target[links] / SEARCH_HEADROOM, "right") - 1
        self.bits[links] = curve.level_bits[carried]
        for link in np.flatnonzero(links & (progress >= 1)).tolist():
            self.searching[link] = self._must_move[link] = False
            if self.rate[link]:
                self.of[link].end_search(self._offer(link, prices))
            self.copy_levels(link)

    def _trade(self, links: Bools, prices: Prices, moving: Bools) -> None:
        """Links look after each echo. Between echoes only those in trouble do, with the old weights."""
        is_round = links & self._clock.is_round
        has_echo = is_round & self.has_unused_echo
        rise = prices.own_w / self._looked_at_w
        self.content &= ~links | ((rise.max(axis=1) < NEW_PRICE) & (rise.min(axis=1) > 1 / NEW_PRICE))
        alarmed = ((rise > ALARM) & (self.target > 0)).any(axis=1)
        for sharing in self._sharings.values():
            if links[sharing.links[0]] and any_true((has_echo | self._must_move)[sharing.links]):
                self._hand_over(sharing, prices)
        due = has_echo | (links & self._must_move) | (is_round & (alarmed | self._pressing | self.over_cap))
        for link in np.flatnonzero(due).tolist():
            self._look(link, prices, has_echo.item(link), moving.item(link))

    def _look(self, link: int, prices: Prices, has_echo: bool, moving: bool) -> None:
        load, at_once = self.of[link], self._must_move.item(link)
        before, self._must_move[link] = load.levels, False
        is_done = not load.rate or load.look(self._offer(link, prices), moving, at_once)
        self._pressing[link] = load.pressing
        self.content[link] = is_done and (has_echo or self.content[link])
        if has_echo:
            self._traded_slot[link] = self._clock.slot
        if load.levels is not before:
            self.copy_levels(link)
        if is_done or load.levels is not before:
            self._looked_at_w[link] = prices.own_w[link]

    def _hand_over(self, sharing: Sharing, prices: Prices) -> None:
        """Let a station pass subcarriers between its links. Those whose share changes reload at once."""
        links, own = sharing.links, prices.of(sharing.links)
        caution = np.where(self.target[links] > 0, 1.0, 1 + ADDING_CAUTION * own.coupling)
        # Where the cap cannot pay for every bit, subcarriers go where they let it pay for the most.
        rates, least_saving = self.rate[links], self._least_saving.item(links[0])
        worth_w = sharing.spend_cap(own.own_w, rates).unpaid_bit_w
        price_w = own.network_w if worth_w == np.inf else own.own_w
        sharing.improve(price_w * caution, rates, least_saving, worth_w)
        changed = (sharing.owned != self._owned[links]).any(axis=1)
        if any_true(changed):
            self._owned[links] = sharing.owned
            self._must_move[links] |= changed
            self._least_saving[links] *= HANDOVER_GROWTH

    def _offer(self, link: int, prices: Prices) -> Offer:
        """A link may spend what its station's other links leave, and at least its own part of the cap."""
        budget_w, siblings = self._links[link].max_power_w, self._siblings[link]
        if sharing := self._sharings.get(siblings[0]):
            place, own_w = siblings.index(link), prices.own_w[siblings]
            others_w = np.delete(self.target[siblings] * own_w, place, axis=0).sum()
            part_w = sharing.spend_cap(own_w, self.rate[siblings]).parts_w[place]
            budget_w = float(max(budget_w - others_w, part_w * (1 + CAP_TOLERANCE / 2)))
        return Offer(prices.of(link), self._owned[link], budget_w)
