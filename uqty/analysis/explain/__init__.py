"""`explain`: follow a formula step by step, beside what quadrature would give."""

from uqty.analysis.explain.explanation import Explanation, explain

__all__ = ["Explanation", "explain"]
