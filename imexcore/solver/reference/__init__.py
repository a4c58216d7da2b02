"""Solutions that share no numerics with the method, to measure it against."""
