"""Answer a case by as many runs as it needs: to verify it, or to reach its accuracy."""
