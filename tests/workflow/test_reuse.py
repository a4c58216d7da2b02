"""An edit that leaves a run's numbers as they were does not solve it again."""

import json

import pytest

from imexcore.answers import answer

PAIR = {
    "conserved": {"u": {"flux": "v", "initial": "0.5 + sin(2*pi*x)/4"}},
    "relaxing": {"v": {"inertia": "epsilon^2", "flux": "u + u^3/3", "source": "u^2/4 - v"}},
}
MINE = {"a": [-1], "b": [1], "c": [1, 0]}


@pytest.fixture
def sweep(cli, tmp_path, monkeypatch):
    """Returns the grids that were solved, and the bytes of the study's runs."""
    solved, solve = [], answer.answer
    monkeypatch.setattr(
        answer, "answer", lambda case, **more: solved.append(case.points) or solve(case, **more)
    )

    def run(folder, study="s", problem="pair", scheme="mine", more=None, **keys):
        spec = {"problem": problem, "scheme": [scheme, "BDF3"], "epsilon": 0.1, "outputs": []}
        spec |= {"points": [32, 64], "final_time": 0.05, "dt": "0.1*dx"} | keys
        content = {"problems": {problem: PAIR | (more or {})}, "schemes": {scheme: MINE}}
        (tmp_path / "c.yaml").write_text(json.dumps(content | {"studies": {study: spec}}))
        solved.clear()
        status, output = cli("sweep", "c.yaml", "-d", folder, "-c", 1)
        assert status == 0, output
        assert f" {len(solved)} to do" in output
        own = tmp_path / folder / "results" / study
        listed = (own / "runs.csv").read_text()
        files = [f for f in own.rglob("*.nc") if str(f.relative_to(own)) in listed]
        return sorted(solved), {file.relative_to(own): file.read_bytes() for file in files}

    return run


@pytest.mark.parametrize(
    ("common", "edit", "solved"),
    [
        ({}, {"problem": "renamed"}, []),
        ({}, {"scheme": "renamed"}, []),
        ({}, {"study": "renamed"}, []),
        ({}, {"more": {"moments": {"energy": "u^2"}}}, []),
        ({}, {"points": [32, 64, 128]}, [128, 128]),
        ({"dt": "auto"}, {"points": [32, 48, 64]}, [48, 48]),
        (
            {"dt": "auto", "formulation": "explicit", "epsilon": 0},
            {"points": [32, 64, 96]},
            [32, 32, 64, 64, 96, 96],
        ),
        ({}, {"conserved": {"u": {"initial": "sin(2*pi*x)/5"}}}, [32, 32, 64, 64]),
        ({}, {"weno": "z"}, [32, 32, 64, 64]),
    ],
)
def test_only_other_numbers_are_solved_and_the_files_are_those_of_a_fresh_sweep(
    sweep, common, edit, solved
):
    sweep("used", **common)
    assert sweep("used", **common | edit) == (solved, sweep("fresh", **common | edit)[1])
