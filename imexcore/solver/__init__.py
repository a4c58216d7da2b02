"""The numerics: from a case to arrays. docs/method/ gives the formulas, in the same symbols."""
