"""What every other room shares: the memory of a run, the interfaces and the settings."""
