"""The parts of `monte_carlo`: drawing inputs, calling the function, and summing up."""
