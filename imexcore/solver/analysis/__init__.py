"""Predictions about a run, such as which steps are stable. Nothing here takes a step."""
