"""What came of asking an allocator."""

from dataclasses import dataclass

from ..core.problem import Allocation


@dataclass(frozen=True)
class Answer:
    """An allocation and the seconds it took, or else an error. A load that works gives neither.

    bad_input: the error lies in what the user named, such as a parameter, and not in their code.
    """

    allocation: Allocation | None = None
    seconds: float = 0.0
    error: str = ""
    bad_input: bool = False
