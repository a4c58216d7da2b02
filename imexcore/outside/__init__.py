"""Solvers of the user's own: a Python function or a command, in the place of the built-in one."""
