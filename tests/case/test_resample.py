"""Resampled data, against the functions that they came from."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from imexcore import InputError
from imexcore.case.problem import read_problem
from imexcore.data.grid import grid
from imexcore.data.resample import resample
from imexcore.data.samples import read_samples


def moved(known, q, boundary="wall", points=200):
    problem = read_problem({"u0": 0, "boundary": boundary}).axes[0]
    x = grid(problem, points)
    return x, resample(read_samples(xr.DataArray(q, {"x": known}, "x"), "u", Path()), problem, x)


def spacing(kind, count, rng):
    even = np.linspace(0, 1, count)
    cluster = rng.uniform(0.1, 0.9) + 1e-6 * rng.random(count)
    inner = {
        "even": even,
        "logarithmic": np.geomspace(10 ** rng.uniform(-9, -2), 1, count),
        "random": rng.random(count),
        "chebyshev": (1 - np.cos(np.pi * even)) / 2,
        "clustered": np.concatenate([cluster, np.linspace(0, 1, 7)]),
        "with a gap": even[abs(even - 0.5) > 0.2],
    }[kind]
    return np.unique([0, *inner, 1])


KINDS = ["even", "logarithmic", "random", "chebyshev", "clustered", "with a gap"]
ROUNDINGS = ["{:.2f}", "{:.4f}", "{:.3e}", "{:.6g}", "{:.17g}"]


def saved(q, form):
    return np.array([float(form.format(value)) for value in q])


def test_rounded_values_on_a_logarithmic_grid_beat_linear_interpolation():
    known = np.append(0, np.geomspace(1e-3, 1, 13))
    x, u = moved(known, np.exp(-known).round(4), points=100)
    assert 0.3679 <= u.min() < u.max() <= 1
    assert np.abs(u - np.exp(-x)).max() < 2e-3  # linear interpolation has 0.011


@pytest.mark.parametrize("form", ROUNDINGS)
@pytest.mark.parametrize("kind", KINDS)
def test_smooth_data_are_never_much_worse_than_linear(kind, form):
    rng = np.random.default_rng(1)
    for _ in range(40):
        known, (k, phase) = spacing(kind, rng.integers(5, 60), rng), rng.uniform(1, 6, 2)
        for function in (lambda x, k=k: np.exp(-k * x), lambda x, k=k, p=phase: np.sin(k * x + p)):
            q = saved(function(known), form)
            x, u = moved(known, q)
            linear = np.abs(np.interp(x, known, q) - function(x)).max()
            assert np.abs(u - function(x)).max() <= 1.5 * linear


@pytest.mark.parametrize("form", ROUNDINGS)
@pytest.mark.parametrize("kind", KINDS)
def test_monotone_data_stay_between_their_neighbours(kind, form):
    rng = np.random.default_rng(2)
    for _ in range(40):
        known = spacing(kind, rng.integers(2, 60), rng)
        front = np.tanh((known - rng.random()) * 10 ** rng.uniform(0, 4))
        for q in (
            saved(front, form),
            saved(np.sqrt(known), form),
            np.cumsum(rng.random(len(known))),
        ):
            x, u = moved(known, q)
            cell = np.searchsorted(known, x)
            beyond = np.maximum(q[cell - 1] - u, u - q[cell]) / (np.ptp(q) or 1)
            assert beyond.max() <= 1e-12


@pytest.mark.parametrize("kind", KINDS)
def test_noise_is_not_magnified(kind):
    rng = np.random.default_rng(3)
    for _ in range(100):
        known = spacing(kind, rng.integers(5, 60), rng)
        _, u = moved(known, rng.uniform(-1, 1, len(known)))
        assert np.abs(u).max() < 1.5


@pytest.mark.parametrize("boundary", ["periodic", "wall"])
@pytest.mark.parametrize("kind", ["even", "chebyshev"])
def test_smooth_data_keep_a_high_order_through_their_extrema(kind, boundary):
    known = spacing(kind, 80, np.random.default_rng(0))
    x, u = moved(known, np.exp(np.sin(2 * np.pi * known + 1)), boundary)
    assert np.abs(u - np.exp(np.sin(2 * np.pi * x + 1))).max() < 1e-8


def test_cell_centres_are_extended_to_the_ends_only_where_smooth():
    known = (np.arange(40) + 0.5) / 40
    x, u = moved(known, np.exp(known))
    np.testing.assert_allclose(u, np.exp(x), atol=1e-11, rtol=0)
    _, u = moved(known, np.pi * (known < 0.02))
    assert (u.min(), u.max()) == (0, np.pi)


def test_a_periodic_problem_uses_the_samples_at_both_ends():
    x, u = moved(np.linspace(0, 1, 11), np.linspace(0, 1, 11), "periodic")
    np.testing.assert_allclose(u, x, atol=1e-15)
    x, u = moved([-1, 2], [-1, 2], "periodic")
    np.testing.assert_allclose(u, x, atol=1e-15)


def test_samples_beside_the_domain_are_refused():
    with pytest.raises(InputError, match="but the domain is"):
        moved([1, 5], [0, 1])
