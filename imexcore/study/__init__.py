"""A study: a config file's axes, expanded into cases, each with its ladder and reference."""
