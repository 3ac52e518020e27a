"""Ways to understand a result: its budget, its steps, and simulation."""
