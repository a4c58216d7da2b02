"""A case is one solver run: a problem, a scheme and their settings, checked and canonical."""
