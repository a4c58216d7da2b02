"""Run files: what they hold, where they lie, and how they are made safely."""
