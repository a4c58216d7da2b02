"""Numba's decorators as this package uses them, and raw pointers.

Kernels index pointers, not arrays. So `q[i - 2]` reaches into the ghost cells as it does in
the formulas, with no wrap-around test to defeat the vectoriser, and a call costs nothing.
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
#: Without numba's runtime, a kernel that tried to allocate would not compile.
_INNER = OPTIONS | {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}

POINTER = types.CPointer(types.float64)
#: A problem's compiled formulas; see imexcore.solver.model.
MODEL = types.void(types.int64, types.int64, types.int64, types.float64, *[POINTER] * 6)


def kernel(function: Function) -> Function:
    """A loop that only other kernels call. One copy of it serves them all."""
    return cast(Function, _compiled_once(njit(**_INNER)(function), "noinline"))


def inline(function: Function) -> Function:
    """A small formula, merged into the loops that use it."""
    return cast(
        Function, _compiled_once(njit(forceinline=True, **_INNER)(function), "alwaysinline")
    )


def sequence(function: Function) -> Function:
    """Calls to kernels, pasted into the one place that uses them.

    Numba optimises a function's callees anew with it, so each level of calls costs seconds.
    """
    return cast(Function, njit(inline="always", **_INNER)(function))


def _compiled_once(dispatcher: Any, attribute: str) -> Any:
    """Numba would compile a copy for each constant argument, and LLVM one for each caller."""
    template = dispatcher.get_call_template

    def for_plain_types(arguments: Any, keywords: Any) -> Any:
        found = template(tuple(map(types.unliteral, arguments)), keywords)
        for result in dispatcher.overloads.values():
            result.library.get_function(result.fndesc.mangled_name).add_function_attribute(
                attribute
            )
        return found

    dispatcher.get_call_template = for_plain_types
    return dispatcher


def entry(*signature: Any) -> Callable[[Function], Function]:
    """A kernel that Python calls: compiled on first use, cached on disk, free of the GIL."""

    def decorate(function: Function) -> Function:
        @cache
        def compiled() -> Any:
            with compiling(function.__name__):
                return njit(signature, cache=True, nogil=True, **OPTIONS)(function)

        def call(*arguments: Any) -> Any:
            return compiled()(*arguments)

        vars(call).update(compiled=compiled, signature=signature, __wrapped__=function)
        return cast(Function, call)

    return decorate


@intrinsic
def pointer(_: Any, address: Any) -> Any:
    """The doubles at an integer address."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(POINTER))

    return POINTER(types.int64), generate


@intrinsic
def shift(_: Any, q: Any, offset: Any) -> Any:
    """q + offset, so that shift(q, k)[i] is q[k + i]."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.gep(arguments[0], [arguments[1]])

    return POINTER(POINTER, types.int64), generate


@intrinsic
def call_model(_: Any, address: Any, arguments: Any) -> Any:
    """Call the function of type MODEL at an integer address, with a tuple of arguments."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        kinds = [context.get_value_type(kind) for kind in MODEL.args]
        function = builder.inttoptr(given[0], ir.FunctionType(ir.VoidType(), kinds).as_pointer())
        builder.call(function, [builder.extract_value(given[1], i) for i in range(len(kinds))])
        return context.get_dummy_value()

    return types.void(types.int64, types.Tuple(MODEL.args)), generate
