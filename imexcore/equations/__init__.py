"""A system of equations: its split form, its ends, its speeds and its Jacobians."""
