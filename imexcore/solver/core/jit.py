"""Numba's decorators as this package uses them, and the only unsafe operations in the kernels.

Kernels index pointers, not arrays, so that `q[i - 2]` reaches into the ghost cells as it does in
the formulas. The stepper owns the memory behind every pointer.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np
from llvmlite import ir
from numba import from_dtype, njit, types
from numba.core import cgutils
from numba.extending import intrinsic

from imexcore.codegen.cache import machine_code
from imexcore.solver.core.state import KERNEL_FAILED

Pointer: TypeAlias = Any  # double*
Function = TypeVar("Function", bound=Callable[..., Any])

#: Fused multiply-adds are allowed. NaN and infinity keep their meaning, so blow-ups show.
OPTIONS: dict[str, Any] = {"fastmath": {"contract", "nsz"}, "error_model": "numpy"}
POINTER = types.CPointer(types.float64)


def kernel(function: Function) -> Function:
    """Decorate a function that numba compiles into the time loop. Python cannot call it."""
    return cast(Function, njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **OPTIONS)(function))


def object_file(name: str, function: Callable[..., int], *arguments: Any) -> bytes:
    """Compile `function` as the C function `name`, into object code that runs without numba.

    Each of `arguments` is a numba number type, or a NumPy dtype for a pointer to that type.
    """
    signature = tuple(
        types.CPointer(from_dtype(kind)) if isinstance(kind, np.dtype) else kind
        for kind in arguments
    )
    compiled: Any = kernel(function)
    compiled.compile(types.int64(*signature))
    inner = compiled.overloads[signature].fndesc.mangled_name
    # No array here owns its memory, so none is ever freed.
    text = re.sub(
        r"declare (void @NRT_MemInfo_call_dtor\(ptr\)).*",
        r"define \1 { ret void }",
        compiled.inspect_llvm(signature),
    )
    if needed := re.findall(r"(?m)^declare .*@((?:NRT_|numba_|Py)\w+)", text):
        raise RuntimeError(f"a kernel calls {needed}; use `scratch` in place of a new array")
    kinds = {types.int64: "i64", types.float64: "double"}
    listed = ", ".join(f"{kinds.get(kind, 'ptr')} %a{k}" for k, kind in enumerate(signature))
    # Numba's own functions return through their first argument, and raise through their second.
    wrapper = f"""
        define i32 @{name}({listed}) {{
          %result = alloca i64
          %exception = alloca ptr
          %code = call i32 @{inner}(ptr %result, ptr %exception, {listed})
          %wide = load i64, ptr %result
          %status = trunc i64 %wide to i32
          %raised = icmp ne i32 %code, 0
          %either = select i1 %raised, i32 {KERNEL_FAILED}, i32 %status
          ret i32 %either
        }}"""
    return machine_code(text + wrapper)


@intrinsic
def scratch(_: Any, count: Any, like: Any) -> Any:
    """Allocate a constant `count` of numbers of the type of `like` on the stack."""
    if not isinstance(count, types.IntegerLiteral):
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once(builder, context.get_data_type(like), count.literal_value)

    return types.CPointer(like)(count, like), generate


@intrinsic
def pointer(_: Any, address: Any) -> Any:
    """Cast an integer address to a pointer to doubles."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(POINTER))

    return POINTER(types.int64), generate


@intrinsic
def integers(_: Any, address: Any) -> Any:
    """Cast an integer address to a pointer to 64-bit integers."""
    kind = types.CPointer(types.int64)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(kind))

    return kind(types.int64), generate


@intrinsic
def address_of(_: Any, thing: Any) -> Any:
    """Return the address of a record, or the value of a pointer, as an integer."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ptrtoint(arguments[0], context.get_value_type(types.int64))

    return types.int64(thing), generate


@intrinsic
def call(_: Any, function: Any, table: Any, scalars: Any) -> Any:
    """Call a compiled function of two pointers. All three arguments are addresses."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = context.get_value_type(POINTER)
        target = builder.inttoptr(
            arguments[0], ir.FunctionType(ir.VoidType(), [kind] * 2).as_pointer()
        )
        builder.call(target, [builder.inttoptr(address, kind) for address in arguments[1:]])
        return context.get_dummy_value()

    return types.void(types.int64, types.int64, types.int64), generate
