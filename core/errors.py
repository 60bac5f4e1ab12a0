"""The two errors and the one warning that a user can meet, and helpers that phrase them."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A bad option, file or argument. The message names the cause and the fix. Exit status 2."""


class RunError(RuntimeError):
    """A run that could not go on, for a reason other than its input. Exit status 1."""


class InputWarning(UserWarning):
    """Input that was accepted, but not all as given. The message says what was done with it."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of an 'unknown name' message: the nearest choice, or else all of them."""
    names = sorted(choices)
    near = difflib.get_close_matches(word, names, n=1)
    return f"did you mean '{near[0]}'?" if near else f"choose from: {', '.join(names) or '(none)'}"


def explain_os_error(error: OSError) -> str:
    """A file or resource error as one sentence, with the fix where there is a usual one."""
    fixes = {
        "No space left on device": "the disk is full: free some space, choose another --out, or thin the "
        "trace with --trace-every",
        "Too many open files": "raise the limit with `ulimit -n`",
        "Permission denied": "choose a place you may use, or change its permissions",
    }
    cause = error.strerror or str(error)
    where = f"{error.filename}: " if error.filename else ""
    return f"{where}{cause}" + (f"; {fixes[cause]}" if cause in fixes else "")
