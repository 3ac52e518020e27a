"""What a fit minimises: χ², with or without errors in x, or a likelihood of counts or events."""
