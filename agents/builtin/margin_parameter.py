"""The parameter `margin_db`, which the built-in policies for least power share."""

from typing import Any

from ...core.errors import InputError
from ..margin import AdaptiveMargin
from ..policy import Link
from ..power import checked


def read_margin(link: Link, margin_db: Any) -> tuple[float, AdaptiveMargin | None]:
    """The linear factor by which to aim above each threshold, and for "auto" the margin that adapts."""
    if isinstance(margin_db, str) and margin_db.lower() == "auto":
        return 1.0, AdaptiveMargin(link)
    try:
        return float(10 ** (checked("margin_db", margin_db, 0, 60) / 10)), None
    except InputError as error:
        raise InputError(f"{error}, or auto") from None
