"""Docstrings for the functions that `umath` and `unumpy` generate."""

_SECOND_ARGUMENT = {"arctan2", "atan2", "copysign", "fmod", "hypot", "ldexp", "pow"}


def example(module: str, name: str, plain: str, operand: str) -> str:
    """The docstring of `module.name`, which extends the function with the dotted name `plain`."""
    nominal = 1.5 if name.endswith("cosh") else 0.5
    rest = ", 2" if name in _SECOND_ARGUMENT else ""
    return f"""`{plain}` for values that may be uncertain.

    >>> import {plain.rpartition(".")[0]}
    >>> x = uq.ufloat({nominal}, 0.01)
    >>> y = uq.{module}.{name}({operand}{rest})
    >>> np.allclose(np.ravel(uq.nominal_value(y)), {plain}({nominal}{rest}))
    True
    """
