"""`check_linearity`: a warning for each step whose curvature matters."""
