"""Keep errors that stretch noisy x out of the weights, where they would bias a fit.

A shared factor on x also multiplies each point's noise. A fit that may adjust the factor lowers χ²
by shrinking that noise, and so drifts by about N times the factor's relative variance. Such an
error is therefore only propagated.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from uqty._whitening import own_and_shared
from uqty.core import factors, variance
from uqty.core import index as indices
from uqty.core.aliases import Array
from uqty.core.array import UArray, wrapped
from uqty.core.families import families
from uqty.core.mechanisms import concatenated
from uqty.core.terms import Term
from uqty.core.value import Value


def without_stretches(x: UArray, y: Any) -> tuple[Any, Any]:
    """The rows of x, and y, without the shared errors that vary steadily with a noisy x."""
    both = concatenated([x.reshape(-1), y], 0)._now()
    count = both.nominal.size
    own: list[Term] = []
    shared: list[Term] = []
    with factors.quiet():
        for (family,) in families(both.terms):
            shared += [term for term in family if indices.is_constant(term[2])]
            if varying := [term for term in family if not indices.is_constant(term[2])]:
                alone, common = own_and_shared(varying, count) or (varying, [])
                own += alone
                shared += common
        is_noisy = variance.std(own, (count,))[: x.size].reshape(x.shape) > 0

    def stretches(term: Term) -> bool:
        loads = np.broadcast_to(term[1], count)[: x.size].reshape(x.shape)
        return any(map(_is_steady, loads, x.n, is_noisy))

    kept = [term for term in shared if not stretches(term)]
    if len(kept) == len(shared):
        return x, y
    rest = wrapped(Value(both.nominal, own + kept))
    return rest[: x.size].reshape(x.shape), rest[x.size :]


def _is_steady(load: Array, x: Array, is_noisy: Array) -> bool:
    """Whether an error's effect rises, or falls, from each noisy x that it reaches to the next."""
    reached = is_noisy & (load != 0)
    load, x = load[reached], x[reached]
    order = np.unique(x, return_index=True)[1]
    changes, slack = np.diff(load[order]), 1e-12 * np.abs(load).max(initial=0.0)
    return order.size > 2 and bool((changes > slack).any() != (changes < -slack).any())
