"""Newton's method, and the linear solvers that it uses."""
