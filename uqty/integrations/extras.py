"""Import an optional library, or say how to install it."""

import importlib
from types import ModuleType


def require(module: str, extra: str) -> ModuleType:
    """The module, which the extra of that name installs."""
    package = module.partition(".")[0]
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] != package:
            raise
        raise ModuleNotFoundError(
            f"this needs {package}, which is not installed. Run `pip install {package}`, or "
            f'`pip install ".[{extra}]"` in a clone of uqty.',
            name=package,
        ) from None
