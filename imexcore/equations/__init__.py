"""The equations as expressions: their algebra, their splitting for the method, and their code."""
