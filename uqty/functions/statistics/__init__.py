"""Rules that reduce along axes: sums, moments, extremes, quantiles and bins."""

from uqty.functions.statistics import binning, moments, order, quantiles, reductions, ufunc_methods

__all__ = ["binning", "moments", "order", "quantiles", "reductions", "ufunc_methods"]
