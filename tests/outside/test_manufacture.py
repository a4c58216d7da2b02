"""The code that `imexcore manufacture` prints, compiled and held against SymPy."""

import ctypes
import re
import shutil
import subprocess

import numpy as np
import pytest
import sympy as sp

CASE = """
problem:
  parameters: {nu: 0.05}
  conserved:
    u: {flux: u^3/3 + w - nu*(1 + x^2)*diff(u, x), source: -abs(u)*erf(x)}
  relaxing:
    w: {inertia: epsilon, flux: sqrt(2 + u), source: 'max(u, 0) - w'}
  manufactured: {u: sin(2*pi*x - t), w: exp(-t)*cos(2*pi*x)^2}
epsilon: 1e-3
""".replace(
    "flux: u^3/3 + w - nu*(1 + x^2)*diff(u, x)", "flux: 'u^3/3 + w - nu*(1 + x^2)*diff(u, x)'"
)
PLACES = [(0.13, 0.0), (0.71, 0.4), (0.0, 2.5)]


def expected():
    x, t = sp.symbols("x t", real=True)
    u, w = sp.sin(2 * sp.pi * x - t), sp.exp(-t) * sp.cos(2 * sp.pi * x) ** 2
    flux = u**3 / 3 + w - 0.05 * (1 + x**2) * u.diff(x)
    formulas = {
        "source_u": u.diff(t) + flux.diff(x) + abs(u) * sp.erf(x),
        "source_w": 1e-3 * w.diff(t) + sp.sqrt(2 + u).diff(x) - sp.Max(u, 0) + w,
        "boundary_w": w,
        "flux_u": flux,
        "slope_u": u.diff(x),
    }
    return {k: [float(q.subs({x: a, t: b})) for a, b in PLACES] for k, q in formulas.items()}


@pytest.fixture
def code(cli, tmp_path):
    def printed(language, text=CASE, status=0):
        (tmp_path / "case.yaml").write_text(text)
        found, output = cli("manufacture", "case.yaml", "--language", language)
        assert found == status, output
        return output

    return printed


@pytest.mark.skipif(not shutil.which("cc"), reason="it needs a C compiler")
def test_c(code, tmp_path):
    (tmp_path / "m.c").write_text(code("c"))
    strict = ["-std=c99", "-Wall", "-Wextra", "-Werror"]
    subprocess.run(["cc", *strict, "-shared", "-fPIC", "-o", "m.so", "m.c", "-lm"], check=True)
    library = ctypes.CDLL(str(tmp_path / "m.so"))
    for name, values in expected().items():
        function = getattr(library, name)
        function.restype, function.argtypes = ctypes.c_double, [ctypes.c_double] * 2
        assert np.allclose([function(*place) for place in PLACES], values, 1e-13, 1e-14)


@pytest.mark.skipif(not shutil.which("gfortran"), reason="it needs a Fortran compiler")
def test_fortran(code, tmp_path):
    wanted = expected()
    lines = [f"print *, {name}({x}d0, {t}d0)" for name in wanted for x, t in PLACES]
    program = "\n".join(["program test", "use manufactured", *lines, "end program"])
    (tmp_path / "m.f90").write_text(f"{code('fortran')}\n{program}\n")
    subprocess.run(["gfortran", "-std=f2008", "-o", "m", "m.f90"], check=True)
    printed = subprocess.run(["./m"], capture_output=True, text=True, check=True).stdout
    assert np.allclose(np.array(printed.split(), float), np.ravel([*wanted.values()]), 1e-13, 1e-14)


def test_python(code):
    exec(code("python"), functions := {})
    for name, values in expected().items():
        assert np.allclose(functions[name](*np.transpose(PLACES)), values, 1e-13, 1e-14)
    assert np.allclose(functions["initial_u"](np.array([0.25, 0.75])), [1, -1])


def test_julia_is_the_c_code_in_its_own_words(code):
    def statements(text):
        return re.findall(r"(?m)^    (?:const double )?((?:a\d+ =|return) .*?);?$", text)

    julia, c = statements(code("julia")), statements(code("c"))
    assert "using SpecialFunctions" in code("julia")
    assert "pow(" not in "".join(julia)
    assert len(julia) > 30
    assert sum(q.startswith("return") for q in julia) == 12
    assert sum(q.startswith("return") for q in c) == 12


def test_a_config_or_a_plane_serves_too_and_other_problems_are_refused(code):
    problem = (
        "{domain: {x: [0, 1], y: [0, 1]}, boundary: dirichlet, "
        "conserved: {q: {flux: {x: q, y: 2*q}}}, manufactured: {q: x*y^2*t}}"
    )
    study = f"studies:\n  s: {{problem: {problem}, final_time: 1, points: [8, 16]}}"
    exec(code("python", study), functions := {})
    assert functions["source_q"](2.0, 3.0, 5.0) == 18 + 45 + 120
    assert "no `manufactured`" in code("c", "problem: linear-wave", 2)
