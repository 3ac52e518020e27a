"""`monte_carlo`: draw the inputs, call the function, and sum up."""

from uqty.analysis.monte_carlo.result import MonteCarlo
from uqty.analysis.monte_carlo.simulation import monte_carlo

__all__ = ["MonteCarlo", "monte_carlo"]
