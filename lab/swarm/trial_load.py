"""Load users' policies in a child process, to learn before a run whether they take its problem."""

from contextlib import closing, suppress
from multiprocessing.connection import Connection
from os import devnull

from ...agents.loaded_policy import LoadedPolicy, PolicyError
from ...agents.registry import check_fit
from ...core.errors import InputError
from ...core.objective import ProblemKind
from ...core.processes.child import Child, Died
from ...core.store.logs import Log
from ...core.usercode.plugins import Plugin
from ...core.usercode.user_imports import RunImports

MAX_WAIT_S = 10.0


def check_fit_in_child(uses: list[tuple[Plugin, bool]], kind: ProblemKind, start_timeout_s: float) -> None:
    """Raise what `check_fit` would, for each policy and its `several_links`.

    One that fails or is slow to load here passes. It may load on a cluster's worker, and if it does not,
    the run says so with the link and keeps the log.
    """
    child = Child("trial", f"{__name__}:_serve", output=devnull, may_fork=True)
    with closing(child), suppress(Died, TimeoutError):
        child.send((uses, kind))
        if refusal := child.receive(min(start_timeout_s or MAX_WAIT_S, MAX_WAIT_S)):
            raise InputError(refusal)


def _serve(owner: Connection) -> None:
    uses, kind = owner.recv()
    try:
        with RunImports() as imports:
            for plugin, several_links in uses:
                with suppress(PolicyError):
                    policy = LoadedPolicy(plugin, Log(), imports).policy_class
                    check_fit(plugin.name, policy, kind, several_links)
    except InputError as refusal:
        owner.send(str(refusal))
    else:
        owner.send(None)
