"""Algorithm 2 of the paper: alternating optimisation with semidefinite relaxation."""
