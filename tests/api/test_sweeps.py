"""`imexcore.sweep` and `imexcore.check`, in a script and in a Jupyter kernel."""

import json
import os

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from jupyter_client.manager import start_new_kernel

import imexcore

WAVE = {"problem": "linear-wave", "points": [64, 128], "dt": "0.05*dx", "outputs": []}


def test_a_mapping_may_hold_arrays_and_paths(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    x = np.arange(40) / 40
    np.savetxt("v.csv", np.cos(2 * np.pi * x))
    problem = {"u0": xr.DataArray(np.sin(2 * np.pi * x), {"z": x}), "v0": "v.csv"}
    keys = {
        "problem": problem,
        "final_time": np.float32(0.125),
        "domain": np.array([0, 1]),
        "dt": 5e-4,
    }
    swept = {"points": 16 * 2 ** np.arange(3), "cases": pd.DataFrame({"epsilon": [1, 0.5]})}
    found = imexcore.sweep({"studies": {"é": keys | swept | {"outputs": []}}}, "o ut", cores=1)
    assert "é: 6 runs, 6 to do" in capsys.readouterr().out
    assert os.getcwd() == str(tmp_path)
    pd.testing.assert_frame_equal(found["é"], imexcore.read_errors("o ut/results/é"))
    swept = imexcore.open_solutions("o ut/results/é", epsilon=0.5, points=32).u.squeeze()
    np.testing.assert_array_equal(swept, imexcore.solve(**keys, epsilon=0.5, points=32).u)


@pytest.mark.slow
def test_bad_input_and_failed_runs_are_exceptions(tmp_path):
    with pytest.raises(imexcore.InputError, match="did you mean 'cores'"):
        imexcore.sweep({"studies": {"s": WAVE}}, tmp_path, core=2)
    with pytest.raises(imexcore.InputError, match=r"^studies: s: epsilon: "):
        imexcore.sweep({"studies": {"s": WAVE | {"epsilon": -1}}}, tmp_path, dry_run=True)
    with pytest.raises(imexcore.InputError, match="u0: a config cannot hold object"):
        imexcore.sweep({"studies": {"s": WAVE | {"u0": object()}}}, tmp_path, dry_run=True)
    assert not list(tmp_path.iterdir())
    unstable = WAVE | {"formulation": "explicit", "epsilon": 0, "dt": "0.1*dx"}
    with pytest.raises(imexcore.RunError, match=r"(?s)2 of 2 runs failed.*blew up"):
        imexcore.sweep({"studies": {"s": unstable}}, tmp_path)


@pytest.mark.slow
def test_the_check_passes_and_fails(tmp_path):
    (config := tmp_path / "c.yaml").write_text(json.dumps({"studies": {"s": WAVE}}))
    imexcore.check(config, tmp_path, update=True)
    assert imexcore.check(config, tmp_path)["s"].rate.min() > 2.7
    changed = {"studies": {"s": WAVE | {"final_time": 0.2}}}
    with pytest.raises(imexcore.RunError, match="expected an L1 error of"):
        imexcore.check(changed, tmp_path, baseline=tmp_path / "c.baseline.json")


@pytest.mark.slow
def test_a_notebook_shows_progress_and_an_interrupt_loses_no_run(tmp_path, monkeypatch):
    for variable in ("JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"):
        monkeypatch.setenv(variable, str(tmp_path / "jupyter"))
    manager, client = start_new_kernel(cwd=str(tmp_path))
    shown = []

    def execute(code, interrupt_at=None):
        def note(message):
            shown.append(str(message["content"].get("text") or message["content"].get("data")))
            if (
                interrupt_at
                and sum(interrupt_at in text for text in shown) == 1
                and interrupt_at in shown[-1]
            ):
                manager.interrupt_kernel()

        return client.execute_interactive(code, output_hook=note, timeout=120)["content"]

    slow = WAVE | {"points": [16, 2000], "dt": "1e-3/(1 + 1e6*(dx < 0.01))"}
    try:
        reply = execute(
            f"import imexcore; imexcore.sweep({ {'studies': {'s': slow}} }, cores=2)", "1/2"
        )
        assert reply.get("ename") == "KeyboardInterrupt", shown
        (finished,) = tmp_path.rglob("*.nc")
        written = finished.stat().st_mtime_ns
        quick = {"studies": {"s": slow | {"points": [16, 32]}}}
        reply = execute(f"imexcore.plots.convergence(imexcore.sweep({quick})['s'])")
        assert reply["status"] == "ok", shown
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
    assert finished.stat().st_mtime_ns == written
    assert any("2 runs, 1 to do" in text for text in shown)
    assert any("image/png" in text for text in shown)
