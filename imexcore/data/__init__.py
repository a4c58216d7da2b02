"""Grids, and users' files and arrays moved onto them."""
