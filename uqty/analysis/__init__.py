"""Ways to understand a result: its coverage, its budget, and simulation."""
