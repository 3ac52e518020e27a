"""The library's warnings, with advice that can be followed from the command line."""

import re

from uqty.cli.tables import with_flags

#: What a warning advises in Python, and what to say in its place.
_REWORDED = {
    r"pass series=True": "add --series",
    r"with uq\.fit\.line": "with 'uqty fit'",
    r"Use the readings themselves, and put the function in the model of": (
        "Use the readings themselves; to fit a curve to them takes Python, with"
    ),
    r"or pass weights=.*": "or leave the uncertainties out if they are about equal.",
    r"If they are √n or a percentage, make.*": (
        "If they are √n or a percentage, leave them out of the file, and give their formula."
    ),
    r"Multiply the values by the factor itself.*": "Add --weights diagonal.",
    r", or fit a model that is straighter in x": ", or fit a lower --degree",
}


def for_the_shell(message: str) -> str:
    """A warning that names flags and commands in place of keywords and functions."""
    for pattern, advice in _REWORDED.items():
        message = re.sub(pattern, advice, message)
    return with_flags(message)
