"""What the whole solver shares: the memory of a run, the interfaces and the settings."""
