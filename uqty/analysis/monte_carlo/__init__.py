"""`monte_carlo`: draw the inputs, call the function, and sum up."""
