"""What statistics and fits share: checks of their arguments, weights, and printed summaries."""
