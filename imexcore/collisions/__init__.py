"""Operators over the velocities, in NumPy. Their arrays are on (point, velocity)."""
