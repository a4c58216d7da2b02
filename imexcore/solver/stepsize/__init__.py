"""What chooses a uniform step before a run, and what watches the run for lost accuracy."""
