"""What this process may use: cores, and open files, which a medium needs one of for each link."""

import os
import resource

from ..errors import InputError

SPARE_DESCRIPTORS = 48


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def check_descriptors(links: int) -> int:
    """Refuse more links than the hard limit allows. Returns the soft limit that suits them."""
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    wanted = 2 * links + 1024  # room for reconnections, where the hard limit has it
    if hard == resource.RLIM_INFINITY:
        return wanted
    if links + SPARE_DESCRIPTORS > hard:
        raise InputError(
            f"{links} links need {links + SPARE_DESCRIPTORS} open files, and the limit is {hard}, so "
            f"{max(hard - SPARE_DESCRIPTORS, 0)} links would fit; raise it with `ulimit -n`"
        )
    return min(wanted, hard)


def claim_descriptors(links: int) -> None:
    """Raise this process's soft limit to suit `links`. Out of descriptors, ZeroMQ aborts or spins."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = check_descriptors(links)
    if soft != resource.RLIM_INFINITY and soft < wanted:
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
