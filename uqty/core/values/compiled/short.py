"""The way to `short_arrays.pyx`. Its functions exist only if `IS_USED`."""

from uqty.core.values.compiled import engine

IS_USED = engine.IS_COMPILED
if IS_USED:
    try:
        from uqty.core.values.compiled.short_arrays import applied as applied
        from uqty.core.values.compiled.short_arrays import called as called
        from uqty.core.values.compiled.short_arrays import gathered as gathered
        from uqty.core.values.compiled.short_arrays import held as held
        from uqty.core.values.compiled.short_arrays import measured as measured
        from uqty.core.values.compiled.short_arrays import operator as operator
        from uqty.core.values.compiled.short_arrays import selection as selection
        from uqty.core.values.compiled.short_arrays import setup as setup
    except (ImportError, TypeError, ValueError):  # Cython raises these for a stale build.
        IS_USED = False
