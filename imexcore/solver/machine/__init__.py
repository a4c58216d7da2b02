"""The memory of a run, and the compiled time loop that all systems share."""
