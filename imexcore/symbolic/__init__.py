"""Expressions, with their derivatives, their values and their text."""
