"""Raised digits and signs, as tables for `str.translate`."""

_PLAIN, _RAISED = "0123456789+-", "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻"

RAISE = str.maketrans(_PLAIN, _RAISED)
LOWER = str.maketrans(_RAISED, _PLAIN)
RAISED_RUN = f"[{_RAISED}]+"
