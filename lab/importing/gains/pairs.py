"""Which transmitter and receiver make each link."""

import re
import shlex
from collections import Counter

import numpy as np

from ....core.errors import InputError
from ....core.text import count
from ..notation.numbers import as_name, numbered
from ..notation.roles import role_of
from ..request import DEFAULT_LINKS, Request, listing
from ..shapes import RadioGains

Pair = tuple[int, int]  # places in RadioGains.tx and RadioGains.rx


def choose_pairs(radios: RadioGains, request: Request, rates: int) -> list[Pair]:
    """The links, in order. `rates` is how many rates were given: a list of them also counts the links."""
    tx, rx = _by_link(radios.tx, "tx"), _by_link(radios.rx, "rx")
    if radios.by_position:
        tx, rx = (_by_link(numbered(len(names)), "") for names in (radios.tx, radios.rx))
    # Users by base stations, say: row 3 and column 3 are neither one radio nor one link.
    two_sets = radios.by_position and len(tx) != len(rx)
    if two_sets and not request.pairs:
        return strongest_pairs(radios, request.links, request, two_sets)
    own = [] if radios.of_nodes else [(tx[name], rx[name]) for name in tx if name in rx]
    direct = radios.gains[:, [r for _, r in own], [t for t, _ in own]]
    # Between nodes, the diagonal is blank or a filler: no gain, no loss, or a division by a zero distance.
    of_links = bool(((direct > 0) & np.isfinite(direct)).any())
    if of_links and (direct == 1).all() and (request.pairs or request.links):
        request.notes.append("the diagonal is 0 dB throughout, so rows and columns were taken as nodes")
        of_links = False
    lone = [name for name in tx | rx if name not in tx or name not in rx]
    if of_links and lone and request.links and not request.pairs:
        # Cells and users are often both numbered from 1, so a shared name makes no link.
        return strongest_pairs(radios, request.links, request, two_sets=True)
    if request.pairs:
        pairs = given_pairs(request.pairs, radios.tx, radios.rx, radios.by_position, request)
        of_nodes = not (of_links or two_sets or set(pairs) <= set(own))
        check_disjoint(pairs, radios.tx, radios.rx, of_nodes)
        return pairs
    if not of_links:
        return _pairs_of_nodes(radios, request, rates)
    if request.links:
        return [own[link] for link in first_links(len(own), request)]
    if lone:
        raise InputError(
            f"each link needs a transmitter and a receiver of one name, and {listing(lone)} has only one; "
            "add the missing gains, name the links with --pairs, or if these are two sets of radios, such "
            "as cells and users, keep every user with --stations or the strongest pairs with --links N"
        )
    if (direct == 1).all():
        request.warnings.append(
            "every direct gain is exactly 0 dB; if the rows are nodes, not links, give --pairs or --links"
        )
    return own


def _pairs_of_nodes(radios: RadioGains, request: Request, rates: int) -> list[Pair]:
    if not (radios.of_nodes or request.links):
        t, r = strongest_pairs(radios, 1, request)[0]
        example = shlex.quote(f"{radios.tx[t]}:{radios.rx[r]}")
        raise InputError(
            "no transmitter has a gain to a receiver of the same name, so these are nodes, not links; "
            f"name the links as tx:rx, as in --pairs {example}, choose the strongest with --links N, "
            "or give --stations if they are stations and their users"
        )
    return strongest_pairs(radios, request.links or (rates if rates > 1 else None), request)


def knows_pairs(items: list[str] | None, tx: list[str], rx: list[str]) -> bool:
    """Whether there are `items`, and they use only these names."""
    try:
        return bool(items and _named_pairs(items, tx, rx))
    except InputError:
        return False


def given_pairs(
    items: list[str], tx: list[str], rx: list[str], may_count: bool, request: Request
) -> list[Pair]:
    """By name, or failing that by position, if the items `may_count` from 0."""
    positions = numbered(len(tx)), numbered(len(rx))
    if may_count and not knows_pairs(items, tx, rx) and knows_pairs(items, *positions):
        request.notes.append("--pairs does not use the file's names, so it was taken as positions from 0")
        return _named_pairs(items, *positions)
    return _named_pairs(items, tx, rx)


def first_links(available: int, request: Request) -> range:
    links = request.links or available
    if links > available:
        raise InputError(f"--links is {links}, but it has {count(available, 'link')}; ask for fewer")
    if links < available:
        request.notes.append(f"kept the first {links} of its {available} links")
    return range(links)


def _by_link(names: list[str], role: str) -> dict[str, int]:
    """Each name's place. If all are like `tx3` or `Receiver 3`, they go by the link's number."""
    found = [re.fullmatch(r"(\D+?)[\s_-]*(\d+)", name) for name in names]
    prefixed = [match for match in found if match and (role_of(match[1]) == role or match[1] in "TtRr")]
    links = [as_name(match[2]) for match in prefixed]
    return {name: place for place, name in enumerate(links if len(set(links)) == len(names) else names)}


def _named_pairs(items: list[str], tx_names: list[str], rx_names: list[str]) -> list[Pair]:
    """Resolve `tx:rx` items. A name may itself hold colons, as a MAC address does."""
    tx = _by_link(tx_names, "tx") | {name: place for place, name in enumerate(tx_names)}
    rx = _by_link(rx_names, "rx") | {name: place for place, name in enumerate(rx_names)}
    pairs = []
    for item in items:
        parts = item.split(":")
        if len(parts) < 2:
            raise InputError(f"--pairs has '{item}'; write each link as tx:rx, as in --pairs 19:5,32:18")
        splits = [
            (as_name(":".join(parts[:cut]).strip()), as_name(":".join(parts[cut:]).strip()))
            for cut in range(1, len(parts))
        ]
        sender, receiver = max(splits, key=lambda split: (split[0] in tx) + (split[1] in rx))
        if sender not in tx:
            raise InputError(
                f"there is no transmitter '{sender}' for {item}; choose from {listing(tx_names)}"
            )
        if receiver not in rx:
            raise InputError(f"there is no receiver '{receiver}' for {item}; choose from {listing(rx_names)}")
        pairs.append((tx[sender], rx[receiver]))
    return pairs


def check_disjoint(pairs: list[Pair], tx: list[str], rx: list[str], of_nodes: bool) -> None:
    """Among nodes a name is one radio. Among links, tx 3 and rx 3 are two."""
    tx_kind, rx_kind = ("node", "node") if of_nodes else ("transmitter", "receiver")
    ends = Counter(end for t, r in pairs for end in (f"{tx_kind} {tx[t]}", f"{rx_kind} {rx[r]}"))
    for end, uses in ends.items():
        if uses > 1:
            raise InputError(f"{end} is used {uses} times in the pairs; give each link two radios of its own")


def strongest_pairs(
    radios: RadioGains, wanted: int | None, request: Request, two_sets: bool = False
) -> list[Pair]:
    """Greedily, by the median gain over the subcarriers, a missing gain counting as none."""
    gains = np.nan_to_num(radios.gains, posinf=0)
    median, best = np.median(gains, axis=0).ravel(), gains.max(axis=0).ravel()
    lossless = (gains == 1).all(axis=0).ravel()
    order = np.lexsort((-best, -median, lossless))
    pairs: list[Pair] = []
    taken: set[str] = set()
    for cell in order[best[order] > 0].tolist():
        r, t = divmod(cell, len(radios.tx))
        ends = {f"tx {t}", f"rx {r}"} if two_sets else {radios.tx[t], radios.rx[r]}
        if len(ends) == 2 and not ends & taken:
            pairs.append((t, r))
            taken |= ends
            if len(pairs) == (wanted or DEFAULT_LINKS):
                break
    if not pairs:
        raise InputError("no two nodes have a gain between them; check the file and --unit")
    if len(pairs) < (wanted or 1):
        raise InputError(
            f"taking the strongest first gives {count(len(pairs), 'pair')} with no node in common, "
            f"not {wanted}; ask for fewer --links, or name them with --pairs"
        )
    last = ", those at exactly 0 dB last" if lossless.any() else ""
    nodes = len(radios.tx) + len(radios.rx) if two_sets else len({*radios.tx, *radios.rx})
    if two_sets:
        pairs.sort()
    request.notes.append(
        f"chose the strongest disjoint pairs among {nodes} nodes{last}: --pairs "
        + shlex.quote(",".join(f"{radios.tx[t]}:{radios.rx[r]}" for t, r in pairs))
    )
    return pairs
