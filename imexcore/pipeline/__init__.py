"""What the Snakefile calls: the jobs of a sweep, its products, and their execution."""
