"""Take the steps of a plan: the time loop, its checkpoints and its watch."""
