"""Puts the parts together into the loops of one system's step."""
