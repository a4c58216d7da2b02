"""Loops over a grid, and what is made of them: machine code, listings and Fourier symbols."""
