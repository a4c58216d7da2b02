"""Numba's decorators as this package uses them, and the only unsafe operations in the kernels.

Kernels index pointers, not arrays, so that `q[i - 2]` reaches into the ghost cells as it does in
the formulas. The stepper owns the memory behind every pointer.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any, TypeAlias, TypeVar, cast

from llvmlite import ir
from numba import njit, types
from numba.extending import intrinsic

from imexcore.solver.kernels.cache import compiling

Pointer: TypeAlias = Any  # double*
Function = TypeVar("Function", bound=Callable[..., Any])

#: Fused multiply-adds are allowed. NaN and infinity keep their meaning, so blow-ups show.
OPTIONS: dict[str, Any] = {"fastmath": {"contract", "nsz"}, "error_model": "numpy"}
POINTER = types.CPointer(types.float64)


def kernel(function: Function) -> Function:
    """A function that only other kernels call."""
    return cast(Function, njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **OPTIONS)(function))


def entry(*signature: Any) -> Callable[[Function], Function]:
    """A kernel that Python calls: compiled on first use, cached on disk, free of the GIL."""

    def decorate(function: Function) -> Function:
        @cache
        def compiled() -> Any:
            with compiling(function.__name__):
                return njit(signature, cache=True, nogil=True, **OPTIONS)(function)

        def call(*arguments: Any) -> Any:
            return compiled()(*arguments)

        return cast(Function, call)

    return decorate


@intrinsic
def pointer(_: Any, address: Any) -> Any:
    """The doubles at an integer address."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(POINTER))

    return POINTER(types.int64), generate


@intrinsic
def call(_: Any, function: Any, table: Any, scalars: Any) -> Any:
    """Call one of a system's compiled functions. All three arguments are addresses."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = context.get_value_type(POINTER)
        target = builder.inttoptr(
            arguments[0], ir.FunctionType(ir.VoidType(), [kind] * 2).as_pointer()
        )
        builder.call(target, [builder.inttoptr(address, kind) for address in arguments[1:]])
        return context.get_dummy_value()

    return types.void(types.int64, types.int64, types.int64), generate
