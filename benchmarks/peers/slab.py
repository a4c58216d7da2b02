"""Time to a mean error in ρ on slab transport in a medium that varies, with 16 ordinates."""

from __future__ import annotations

from functools import cache, partial
from itertools import product
from typing import Any

import numpy as np
from scipy import sparse

from benchmarks.contest import TOLERANCES, Contest, Entry, Families, Result, untuned
from benchmarks.peers.spectral import dedalus, integrate
from imexcore.reference.slab import transport

EPSILON, T, ORDINATES = 1e-6, 0.25, 16
MU, WEIGHTS = np.polynomial.legendre.leggauss(ORDINATES)
CURRENT = WEIGHTS * MU / 2  # mean(mu*g) is CURRENT @ g
X = np.arange(64) / 32  # where Galerkin's integrals and its error are taken


def medium(x: np.ndarray) -> list[np.ndarray]:
    """Absorption, the rate at which g relaxes, emission, and ρ at t = 0."""
    sin, cos = np.sin(np.pi * x), np.cos(np.pi * x)
    absorption = (1 + cos) / 2
    return [absorption, 1 + sin / 2 + EPSILON**2 * absorption, 1 + 2 * sin * cos, 1 + cos / 2]


@cache
def galerkin(modes: int) -> tuple[np.ndarray, ...]:
    """The basis on X, then A, b and y(0) of y′ = Ay + b. Ordered by mode, A is banded."""
    k, phases = np.pi * (np.arange(1, 2 * modes + 2) // 2), np.arange(2 * modes + 1) % 2 * np.pi / 2
    basis, slopes = np.cos(np.outer(X, k) - phases), -k * np.sin(np.outer(X, k) - phases)
    project = np.linalg.pinv(basis)
    absorption, relaxation, emission, rho = medium(X)
    streaming = np.block(
        [[0, CURRENT], [MU[:, None] / EPSILON**2, (np.diag(MU) - CURRENT) / EPSILON]]
    )
    first = np.eye(ORDINATES + 1)[0]
    matrix: Any = -sum(
        np.kron(np.where(np.abs(in_x) > 1e-13, in_x, 0), in_mu)
        for in_x, in_mu in (
            (project @ slopes, streaming),
            (project * absorption @ basis, np.diag(first)),
            (project * relaxation @ basis, np.diag(1 - first) / EPSILON**2),
        )
    )
    return basis, matrix, np.kron(project @ emission, first), np.kron(project @ rho, first)


def scipy_solve(method: str, storage: str, modes: int, slack: float, tolerance: float) -> Result:
    """Only ρ's error counts, so g's tolerance may be `slack` times looser."""
    basis, matrix, forcing, y = galerkin(modes)
    atol = tolerance * np.where(np.arange(len(y)) % (ORDINATES + 1), slack, 1)
    options: dict[str, Any] = {"rtol": tolerance, "atol": atol}
    jacobian: Any = np.asfortranarray(matrix)
    if storage == "banded":
        rows, columns = np.nonzero(matrix)
        band = int(np.abs(rows - columns).max())
        jacobian = np.zeros((2 * band + 1, len(y)), order="F")
        jacobian[band + rows - columns, columns] = matrix[rows, columns]
        options |= dict.fromkeys(("ml", "mu") if method == "odeint" else ("lband", "uband"), band)
    if method in ("BDF", "Radau"):  # which can be told that it is constant
        options["jac"] = sparse.csc_matrix(matrix) if storage == "sparse" else matrix
    elapsed, y = integrate(
        method, lambda _, y: matrix @ y + forcing, lambda *_: jacobian, y, T, **options
    )
    return elapsed, X, basis @ y[:: ORDINATES + 1]


def dedalus_solver(n: int) -> tuple[Any, list[Any]]:
    """Everything but the emission is implicit."""
    import dedalus.public as d3

    coordinate = d3.Coordinate("x")
    distributor = d3.Distributor(coordinate, dtype=np.float64)
    basis = d3.RealFourier(coordinate, size=n, bounds=(0, 2))
    absorption, relaxation, emission, rho, *g = (
        distributor.Field(bases=basis) for _ in range(4 + ORDINATES)
    )
    absorption["g"], relaxation["g"], emission["g"], start = medium(distributor.local_grid(basis))
    current = sum(float(weight) * q for weight, q in zip(CURRENT, g, strict=True))
    problem, dt = d3.IVP([rho, *g]), d3.TimeDerivative
    problem.add_equation(
        (dt(rho) + d3.Differentiate(current, coordinate) + absorption * rho, emission)
    )
    for mu, q in zip(MU.tolist(), g, strict=True):
        flux = d3.Differentiate(mu * rho + EPSILON * (mu * q - current), coordinate)
        problem.add_equation((EPSILON**2 * dt(q) + flux + relaxation * q, 0))
    return problem.build_solver(d3.RK443), [start] + [0.0] * ORDINATES


def solvers(target: float) -> dict[str, Families]:
    """The spectral peers get the fewest modes that can reach the target, and one more."""
    exact = transport(EPSILON, T, ORDINATES)(X)["rho"]
    least = next(
        modes
        for modes in range(2, 16)
        if np.abs(scipy_solve("Radau", "sparse", modes, 1e6, target / 100)[2] - exact).mean()
        < target
    )
    methods = [
        *product(["vode", "odeint"], ["banded", "dense"]),
        *product(["BDF", "Radau"], ["sparse", "dense"]),
    ]
    tolerances = [t for t in TOLERANCES if target / 30 <= t <= 3000 * target]
    problem = {"problem": "slab-transport", "epsilon": EPSILON}
    return {
        "imexcore": untuned("rho", problem, [16, 24, 32, 40, 48, 64, 80, 96, 128, 192], tolerances),
        "order 9": untuned("rho", problem | {"space_order": 9}, [12, 16, 24, 32, 48], tolerances),
        "SciPy": [
            [
                Entry(
                    f"{method}, {storage}, {2 * modes + 1} modes, tolerance {tolerance:g}, "
                    f"{slack:g} times that for g",
                    partial(scipy_solve, method, storage, modes, slack, tolerance),
                    partial(galerkin, modes),
                )
                for tolerance in tolerances
            ]
            for slack, (method, storage), modes in product([1e9, 1e3], methods, [least, least + 1])
        ],
        "Dedalus": dedalus(dedalus_solver, [2 * least + 2, 2 * least + 4], T),
    }


def main() -> None:
    exact = transport(EPSILON, T, ORDINATES)
    for target in (1e-4, 1e-6, 1e-8):
        contest = Contest(solvers(target), lambda x: exact(x)["rho"])
        contest.run(f"slab transport, ε = {EPSILON:g}", [target])
