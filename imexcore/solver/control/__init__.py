"""What chooses the steps, and what watches a run."""
