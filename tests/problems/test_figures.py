"""The figures of the built-in problems, and the comparison of costs."""

import math

import numpy as np
import pandas as pd
import pytest

from imexcore import read_errors
from imexcore.case.problem import built_in_problems
from imexcore.figures.cost import cost_at
from imexcore.figures.problems import LAYOUTS
from imexcore.pipeline.sweep import Sweep


def test_every_system_has_a_study_and_a_figure(root, tmp_path):
    names = "systems", "kinetic", "shocks", "splittings", "plane", "collisions", "geometry"
    sweep = Sweep([root / "config" / f"{name}.yaml" for name in names], tmp_path)
    systems = {name for name, problem in built_in_problems().items() if not problem.short}
    assert systems <= LAYOUTS.keys()
    drawn = set()
    for study in sweep.studies.values():
        solved = {
            ladder[0].case.problem.name for ladder in study.ladders
        } & built_in_problems().keys()
        assert {f"figure-{name}" for name in solved} <= set(study.outputs)
        assert study.on_demand
        drawn |= solved
    assert drawn == LAYOUTS.keys()


def test_a_cost_is_interpolated_and_never_extrapolated():
    cost, error = np.array([1.0, 4, 16]), np.array([1e-2, 1e-4, 1e-6])
    assert cost_at(1e-5, cost, error) == pytest.approx(8)
    assert cost_at(1e-7, cost, error) == math.inf
    assert math.isnan(cost_at(0.1, cost, error))


def test_a_study_draws_its_problem_and_compares_costs(config, compute, tmp_path):
    body = """
        problem: slab-transport
        scheme: [BDF3, "ARS(4,4,3)"]
        points: [32, 64]
        start: rk3
        reference: independent
        outputs: [figure-slab-transport, cost-evaluations]
    """
    sweep, folder = compute(config(body), tmp_path), tmp_path / "results" / "s"
    for product in sweep.products["s"]:
        product.build()
    assert (folder / "slab-transport.pdf").stat().st_size > 10_000
    verdicts = pd.read_csv(folder / "cost-evaluations.csv").query("variables == 'conserved'")
    verdicts = verdicts[np.isfinite(verdicts.multistep_ratio) & (verdicts.multistep_ratio > 0)]
    assert len(verdicts) >= 2
    runs = read_errors(folder).query("variable == 'rho'")
    for kind, scheme in (("runge_kutta", "ARS(4,4,3)"), ("multistep", "BDF3")):
        own = runs[runs.scheme == scheme]
        assert set(verdicts[kind]) == {scheme}
        assert verdicts[f"{kind}_cost"].between(*(own.evaluations * own.points)).all()
