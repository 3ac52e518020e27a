"""`explain`: follow a formula step by step, beside what quadrature would give."""
