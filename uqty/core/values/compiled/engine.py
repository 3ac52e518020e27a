"""Whether the compiled core is in use. It is if it was built, unless `UQTY_PURE` is set."""

import importlib
import os


def _loads() -> bool:
    if os.environ.get("UQTY_PURE", "").strip().lower() not in ("", "0", "false", "no", "off"):
        return False
    try:
        for name in ("scalars", "elements"):
            importlib.import_module(f"{__package__}.{name}")
    except (ImportError, TypeError, ValueError):  # The last two come of modules that do not match.
        return False
    return True


IS_COMPILED = _loads()
