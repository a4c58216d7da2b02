"""The scale of a formula's round-off."""

from __future__ import annotations

from functools import lru_cache

from imexcore.symbolic.expr import Expr, apply, walk


@lru_cache(maxsize=256)
def size_of_terms(root: Expr) -> Expr:
    """Return the expression's size if no terms cancelled, which sets the scale of its round-off."""
    sizes: dict[Expr, Expr] = {}
    for node in walk([root]):
        own, op = [sizes[arg] for arg in node.args], "add" if node.op == "sub" else node.op
        sizes[node] = (
            apply(op, *own) if op in ("add", "mul") else own[0] if op == "neg" else abs(node)
        )
    return sizes[root]
