"""The numerics: from a case to arrays. docs/method.md gives the formulas, in the same symbols."""
