"""Independent solutions of the built-in problems, for tests, error tables and figures.

Each module states its equations afresh in NumPy, and shares no code with the solver. Only
catalogue.py knows what a case is.
"""
