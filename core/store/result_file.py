"""Saving result.json, so that neither a full disk nor a killed process loses finished work."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from ..errors import explain_os_error
from ..problem import Problem
from .files import write_text
from .result_document import Status, result_text
from .run_folder import RESERVE, RESULT


def allocation_bytes(problem: Problem) -> int:
    """The room that one allocation takes in result.json, when every number has all its digits."""
    return 20_000 + 50 * problem.noise_w.size + 400 * problem.links


def reserve(folder: Path, size_bytes: int) -> None:
    """Set aside `size_bytes` more of the disk for the result."""
    try:
        with (folder / RESERVE).open("ab") as file:
            file.write(b" " * size_bytes)
    except OSError as error:
        error.filename = str(folder / RESULT)
        raise


def save_so_far(folder: Path, document: dict[str, Any]) -> None:
    """Save what stands if the run is killed now. The reserved space is kept for the final result."""
    ending = {"status": Status.INTERRUPTED, "error": "the allocators have not ended, or the run was killed"}
    with suppress(OSError):  # the final save reports a fault that lasts
        write_text(folder / RESULT, result_text(document | ending) + "\n")


def save_result(folder: Path, document: dict[str, Any]) -> dict[str, Any]:
    """Write the final result, and return it. If it cannot be written, it is returned marked `unsaved`."""
    text = result_text(document) + "\n"
    try:
        if not _write_into_reserve(folder, text):
            write_text(folder / RESULT, text)
    except OSError as error:
        causes = [document["error"], f"the result could not be saved: {explain_os_error(error)}"]
        return document | {"unsaved": True, "error": "; ".join(filter(None, causes))}
    return document


def _write_into_reserve(folder: Path, text: str) -> bool:
    """Space that was freed first could be taken by whatever is filling the disk."""
    path = folder / RESERVE
    try:
        with path.open("r+b") as file:
            file.write(text.encode())
            file.truncate()
        path.replace(folder / RESULT)
    except OSError:
        with suppress(OSError):
            path.unlink()  # a file system that copies on write needs the space freed after all
        return False
    return True
