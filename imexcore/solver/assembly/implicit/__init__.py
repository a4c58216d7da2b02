"""The implicit equations of a step."""
