"""Sums, products, order statistics, moments, bins and the methods of ufuncs."""

from functools import partial

import numpy as np

from support.rows import row

MASK = np.array([[1, 0, 1, 1, 1, 1], [0, 1, 1, 0, 1, 1]], bool)
HOLES = np.where(MASK, 0.0, np.nan)
ZEROS = [[2.0, 0.0, 3.0, 0.5, 1.5], [0.0, 2.0, 0.0, 3.0, 1.0], [1.0, -2.0, 3.0, 0.5, 0.0]]
METHODS = [
    *("inverted_cdf", "averaged_inverted_cdf", "closest_observation"),
    *("interpolated_inverted_cdf", "hazen", "weibull", "linear", "median_unbiased"),
    *("normal_unbiased", "lower", "higher", "midpoint", "nearest"),
]
FOLDS = [np.add, np.subtract, np.multiply, np.divide, np.maximum, np.fmin, np.hypot, np.logaddexp]
EDGES = [0.3, 0.6, 1.1, 1.65]
SAMPLES = np.array([0.0, 0.3, 0.6, 0.7, 1.65, 1.2, 2.0])


def keyed(function, *arguments, **keywords):
    return row(function, *arguments, call=partial(function, **keywords))


def holed(function, **keywords):
    # Broadcasting a 0-d point makes identical values, whose deviation has no derivative.
    skip = ("0-d",) if function is np.nanstd else ()
    return row(function, (2, 6), call=lambda x: function(x + HOLES, **keywords), skip=skip)


def applied_at(ufunc, indices, x, *operands):
    x = x.copy()
    ufunc.at(x, indices, *operands)
    return x


WHOLE = [np.sum, np.mean, np.prod, np.min, np.max, np.amin, np.amax, np.ptp, np.median]
WHOLE += [np.var, np.std, np.average]
SKIPPING = [np.nansum, np.nanmean, np.nanprod, np.nanmin, np.nanmax, np.nanmedian]
SKIPPING += [np.nanvar, np.nanstd, np.nancumsum, np.nancumprod]

ROWS = [
    *(row(f, (2, 3)) for f in [*WHOLE, np.cumsum, np.cumprod]),
    *(keyed(f, (2, 2, 3), axis=(2, 0), keepdims=True) for f in WHOLE),
    *(keyed(f, (5, 2), axis=0) for f in [*WHOLE, np.cumsum, np.cumprod]),
    *(holed(f, axis=axis) for f in SKIPPING for axis in (None, 1)),
    *(keyed(f, (2, 6), axis=1, where=MASK) for f in (np.sum, np.mean, np.prod, np.var, np.std)),
    *(
        row(f, (2, 6), [1.6], call=lambda x, c, f=f: f(x, 1, initial=c.sum(), where=MASK))
        for f in (np.sum, np.prod, np.min, np.max, np.nansum, np.nanmax)
    ),
    *(keyed(f, ZEROS, axis=axis) for f in (np.prod, np.cumprod) for axis in (0, 1)),
    *(
        keyed(getattr(np, name), (2, 3), axis=1, include_initial=initial)
        for name in ("cumulative_sum", "cumulative_prod")
        for initial in (False, True)
        if hasattr(np, name)
    ),
    *(keyed(np.quantile, (6,), q=[0, 0.3, 0.5, 0.95], method=method) for method in METHODS),
    keyed(np.percentile, (2, 3, 2), q=[[10, 50], [75, 100]], axis=(0, 2), keepdims=True),
    keyed(np.quantile, (3, 2), q=[0.2, 0.7], axis=0, method="inverted_cdf", weights=[1, 4, 2]),
    holed(np.nanpercentile, q=[30, 80], axis=1),
    holed(np.nanquantile, q=0.4, axis=0, method="hazen"),
    holed(np.nanquantile, q=0.6, method="inverted_cdf", weights=np.arange(12).reshape(2, 6)),
    keyed(np.var, (6,), ddof=1),
    keyed(np.std, (6,), correction=1),
    row(np.std, (2, 5), (2, 1), call=lambda x, m: np.std(x, 1, mean=m)),
    row(np.nanvar, (2, 6), (2, 1), call=lambda x, m: np.nanvar(x + HOLES, 1, mean=m)),
    row(np.average, (6,), (6,), call=lambda x, w: np.average(x, weights=w, returned=True)),
    row(np.average, (5, 2), (5,), call=lambda x, w: np.average(x, 0, w, True)),
    row(np.average, (2, 2, 3), (3, 2), call=lambda x, w: np.average(x, (2, 0), w)),
    row(np.average, (3,), call=lambda w: np.average([1, 2, 4], weights=w)),
    row(np.cov, (5,)),
    row(np.cov, (2, 5), (5,)),
    keyed(np.cov, (5, 2), rowvar=False, bias=True),
    row(
        np.cov,
        (2, 3),
        (3,),
        call=lambda x, w: np.cov(x, fweights=np.arange(w.size) + 1, aweights=w.ravel()),
    ),
    row(np.corrcoef, (5,), (5,)),
    keyed(np.corrcoef, (5, 3), rowvar=False),
    row(np.bincount, (6,), call=lambda w: np.bincount([0, 3, 1, 3, 3, 0], w, minlength=5)),
    row(np.histogram, (7,), call=lambda w: np.histogram(SAMPLES, EDGES, weights=w)),
    row(np.histogram, (7,), call=lambda w: np.histogram(SAMPLES, EDGES, density=True, weights=w)),
    row(np.histogram, (7,), (7,), call=lambda x, w: np.histogram(x, 3, (0, 2), weights=w)),
    keyed(np.histogram_bin_edges, (7,), bins=3, range=(0, 2)),
    row(
        np.histogram2d,
        (7,),
        call=lambda w: np.histogram2d(SAMPLES, SAMPLES[::-1], (2, 3), density=True, weights=w),
    ),
    row(
        np.histogramdd,
        (7, 2),
        (7,),
        call=lambda x, w: np.histogramdd(x, [EDGES, [0, 1.03, 2]], weights=w),
    ),
    *(row("reduce", (5, 2), call=f.reduce) for f in [*FOLDS, np.logaddexp2]),
    *(
        row("reduce", (2, 6), call=partial(f.reduce, axis=1, initial=0.9, where=MASK))
        for f in FOLDS
    ),
    *(row("accumulate", (5, 2), call=f.accumulate) for f in FOLDS),
    *(row("reduceat", (5, 2), call=lambda x, f=f: f.reduceat(x, [0, 3, 1, 2])) for f in FOLDS),
    row("reduceat", ZEROS, call=lambda x: np.multiply.reduceat(x, [0, 3], axis=1)),
    *(row("outer", (2, 2), (3,), call=f.outer) for f in (np.subtract, np.power)),
    *(row("at", (3,), (4,), call=partial(applied_at, f, [2, 0, 2, -1])) for f in FOLDS),
    row("at", (2, 3), (3,), call=partial(applied_at, np.add, [1, 1, 0])),
    row("at", (3,), (2,), call=partial(applied_at, np.power, [2, 0])),
    row("at", (3,), call=partial(applied_at, np.sin, [2, 0])),
]
