"""Limits on keys that multiply each other, so that no combination of them exhausts the memory."""

from ...core.errors import InputError
from ...core.problem import Problem
from ..channel.models import Positions
from ..channel.neighbours import choose_neighbours
from .schema import Impairments, Signalling

MAX_FADING_CELLS = 5_000_000
MAX_DELAYED_CELLS = 20_000_000
MAX_REVEALED_GAINS = 50_000_000
MAX_HELD_MESSAGE_BYTES = 1_000_000_000


def check_sizes(
    problem: Problem,
    impairments: Impairments,
    signalling: Signalling,
    positions: Positions | None,
    moves: bool,
) -> None:
    if moves or impairments.doppler_hz:
        _check_moving(problem, positions, "max_speed_mps" if moves else "doppler_hz")
    delay_slots = impairments.feedback_delay_slots
    if delay_slots * problem.noise_w.size > MAX_DELAYED_CELLS:
        fit = MAX_DELAYED_CELLS // problem.noise_w.size
        raise InputError(f"feedback_delay_slots is too long for a network this size; use at most {fit}")
    _check_messages(problem, signalling)
    _check_revealed(problem, signalling, delay_slots)


def _check_moving(problem: Problem, positions: Positions | None, key: str) -> None:
    """`key` is the one that makes the channel move."""
    cells = positions.cells if positions else None
    most_pairs = MAX_FADING_CELLS / max(problem.subcarriers, 32)
    if problem.links * len(problem.stations) > most_pairs:
        fit = int(most_pairs / len(problem.stations) if problem.has_stations else most_pairs**0.5)
        raise InputError(f"{key} recomputes every gain in every slot; use at most {fit} links with it")
    if cells and problem.links * len(cells.centres_m) > most_pairs:
        fit = int(most_pairs / problem.links)
        raise InputError(f"{key} recomputes every gain in every slot; use at most {fit} cells with it")


def _check_messages(problem: Problem, settings: Signalling) -> None:
    """A message waits in the medium with its list of receivers, and is then copied to each of them."""
    senders, noun = len(problem.stations.active), "stations" if problem.has_stations else "links"
    receivers = min(2 * settings.neighbours, senders - 1)  # on average, as the relation is made mutual
    waiting = settings.message_delay_slots + 1
    fit = (MAX_HELD_MESSAGE_BYTES // senders - 8 * receivers * waiting) // (waiting + receivers)
    if settings.max_message_bytes > fit:
        smaller = f"set max_message_bytes to at most {fit}, or " if fit > 0 else ""
        raise InputError(
            f"the messages of {senders} {noun} could take more than {MAX_HELD_MESSAGE_BYTES / 1e9:g} GB; "
            f"in [signalling], {smaller}lower neighbours or message_delay_slots"
        )


def _check_revealed(problem: Problem, settings: Signalling, delay_slots: int) -> None:
    """Each delayed measurement holds two tables, as wide as the most neighbours that any link has."""
    each = 2 * problem.noise_w.size * (delay_slots + 1)
    if settings.reveal_gains and each * problem.links > MAX_REVEALED_GAINS:
        most = max(map(len, choose_neighbours(problem, settings.neighbours)))
        if each * most > MAX_REVEALED_GAINS:
            raise InputError(
                f"reveal_gains would hold {each * most:,} gains, past the limit of {MAX_REVEALED_GAINS:,}; "
                "lower neighbours or feedback_delay_slots"
            )
