"""The parts in time: the splitting, the algebra of a step, the stages and the starts."""
