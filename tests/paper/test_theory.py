import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from imexcore.case.catalogue import SCHEMES
from imexcore.case.properties import characteristic_polynomial, instability
from imexcore.paper.limits import cole_hopf
from imexcore.paper.theory import characteristic_speeds

powers = st.floats(-1.5, 2.5).map(lambda power: 10.0**power)


def companion(scheme, formulation, z_r, z_i, scaling):
    """The 2s×2s matrix of the paper's recurrences for (y, z)."""
    a, b, (gamma, *c) = (np.array(row, float) for row in (scheme.a, scheme.b, scheme.c))
    implicit, explicit = np.array([[0, -z_i], [0, -z_r]]), np.array([[0, 0], [z_r * scaling, 0j]])
    (explicit if formulation == "explicit" else implicit)[1, 0] -= z_i
    blocks = [-a[j] * np.eye(2) + b[j] * explicit + c[j] * implicit for j in range(len(a))]
    matrix = np.eye(2 * len(a), k=-2, dtype=complex)
    matrix[:2] = np.linalg.solve(np.eye(2) - gamma * implicit, np.hstack(blocks))
    return matrix


@given(
    st.sampled_from(["BDF2", "BDF3", "BDF4", "BDF5", "TVB(3,3)"]),
    st.sampled_from(["explicit", "implicit"]),
    powers,
    powers,
    st.floats(0, 1),
)
def test_the_polynomial_is_that_of_the_companion_matrix(name, formulation, z_r, z_i, scaling):
    arguments = SCHEMES[name], formulation, z_r, 1j * z_i, scaling
    polynomial, eigenvalues = (
        characteristic_polynomial(*arguments),
        np.linalg.eigvals(companion(*arguments)),
    )
    expected = np.poly(eigenvalues)
    np.testing.assert_allclose(
        polynomial / polynomial[0], expected, atol=1e-9 * abs(expected).max()
    )
    radius = abs(eigenvalues).max()
    assume(abs(radius - 1) > 1e-5)
    assert (instability(polynomial) < 1) == (radius < 1)


def test_ap_implicit_bdf2_is_not_uniformly_stable():
    assert (
        abs(np.linalg.eigvals(companion(SCHEMES["BDF2"], "implicit", 1e4, 117j, 0.25))).max() > 10
    )


@given(st.floats(1e-4, 1), st.floats(0, 1), st.floats(1e-4, 1))
def test_the_speeds_are_the_modified_systems_eigenvalues(epsilon, alpha, dt):
    e, nu = epsilon ** (1 + alpha), epsilon ** (1 - alpha)
    expected = np.linalg.eigvals(np.array([[dt, e], [nu, 0]]) / (e + dt))
    assert sorted(characteristic_speeds(epsilon, alpha, dt)) == pytest.approx(
        sorted(expected), abs=1e-9
    )


def test_cole_hopf_solves_burgers_and_keeps_mass():
    x, h = np.linspace(-1, 1.5, 2501), 1e-3

    def u(t):
        return cole_hopf((-0.125, 0.125), (0.0, 1.0, 0.0), 0.02, t, x)

    flux = u(0.3) ** 2 / 2 - 0.02 * np.gradient(u(0.3), h)
    np.testing.assert_allclose((u(0.3001) - u(0.2999)) / 2e-4, -np.gradient(flux, h), atol=2e-3)
    assert u(0.3).sum() * h == pytest.approx(0.25)
