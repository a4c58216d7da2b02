"""Error tables, built from run files."""
