"""Compile the time loop afresh, and look in each hot kernel's LLVM code for vector arithmetic."""

from __future__ import annotations

import re
import sys

import numba

from imexcore.solver.kernels import banded, implicit, jit, levels, march, predictor, stencils, sums

HOT = {
    stencils: ("edges_js", "edges_z", "edges_linear", "reconstruct"),
    sums: ("dot", "lead"),
    predictor: ("face_speeds", "predict_u", "predict_v"),
    levels: ("settle", "pressure_slope", "face_values", "node_source"),
    implicit: ("assemble", "correct"),
    banded: ("solve",),  # its border correction; the substitutions are recurrences
}


def main() -> int:
    loop = numba.njit(march.march.signature, **jit.OPTIONS)(march.march.__wrapped__)
    code, scalar = "".join(loop.inspect_llvm().values()), []
    for module, names in HOT.items():
        for name in names:
            (compiled,) = getattr(module, name).overloads.values()
            body = re.search(
                rf"^define [^\n]*{compiled.fndesc.mangled_name}.*?^}}", code, re.M | re.S
            )[0]
            widths = re.findall(r"(?:fmul|fadd|fsub|fcmp)[a-z ]* <(\d+) x double>", body)
            print(
                f"{name:<16}{len(widths):4} vector operations, "
                f"up to {max(map(int, widths), default=1)} wide"
            )
            scalar += [name] * (not widths)
    if scalar:
        print("not vectorised:", ", ".join(scalar))
    return bool(scalar)


if __name__ == "__main__":
    sys.exit(main())
