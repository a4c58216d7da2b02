"""The discretisation: one step of any scheme for any system, written as loops to compile."""
