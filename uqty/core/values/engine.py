"""Whether the compiled core is in use. It is if it was built, unless `UQTY_PURE` is set."""

import importlib
import os


def _loads() -> bool:
    if os.environ.get("UQTY_PURE", "").strip().lower() not in ("", "0", "false", "no", "off"):
        return False
    try:
        importlib.import_module("uqty.core.values.compiled")
    except ImportError:
        return False
    return True


IS_COMPILED = _loads()
