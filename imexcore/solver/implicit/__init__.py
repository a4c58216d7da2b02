"""The implicit part of a step: its equations, Newton's method and the linear solvers."""
