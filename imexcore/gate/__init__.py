"""The convergence regression: rates against theory, and errors against a baseline."""
