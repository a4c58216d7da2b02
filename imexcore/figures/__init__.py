"""Figures that any study can ask for. They read tables and run files, and never solve."""
