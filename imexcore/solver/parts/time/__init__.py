"""The algebra of a step, the stages of a scheme, and the control of the step's length."""
