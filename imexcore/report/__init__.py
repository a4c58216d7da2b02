"""One HTML page of a sweep's tables and figures, which opens offline."""
