"""Solutions to compare with.

exact.py, linear.py and spectral.py serve any problem, and share only its formulas with the solver.
The others state the equations of a built-in problem afresh in NumPy; catalogue.py lists them.
"""
