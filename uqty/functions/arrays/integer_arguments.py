"""The check on arguments that count or number elements, and so cannot be uncertain."""

from __future__ import annotations

from typing import Any

from uqty.core.values.array.operands import is_uncertain


def require_plain(*arguments: Any) -> None:
    """Refuse an uncertain value where numpy wants an index, a count or a mask."""
    if is_uncertain(arguments):
        raise TypeError(
            "an index, a count or a mask cannot be uncertain. Compare the value to get a mask, "
            "or use x.nominal_value."
        )
