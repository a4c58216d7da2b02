"""After any edits, deletions and partial reruns, a sweep gives what it gives in a fresh folder."""

import json
import os
import random
import shutil

import numpy as np
import pytest

#: What each key is edited to. The first value is the one that it starts with.
EDITS = {
    "epsilon": [[0.5], [0.5, 1e-6]],
    "points": [[16, 32, 64], [16, 24, 48]],
    "norm": ["integral", "coarse-sum"],
    "reference": ["successive", "finest"],
    "expected_order": [1, 9],
    "description": ["One.", "Two."],
    "outputs": [["rate-map"], [], ["rates"]],
    "batch_size": [1, 2],
    "dt": ["0.1*dx", "30*dx"],
    "expect_failures": [True, "yes"],
}
RERUNS = [
    ["-n"],
    ["--touch"],
    ["results/s/errors.csv"],
    ["--until", "errors"],
    ["--config", "norm=coarse-sum", "expected_order=3"],
    ["--drop-metadata"],
]


def products(folder):
    """Every file but the logs, the records, and the runs that have left the config."""
    results = folder / "results"
    listed = (results / "s" / "runs.csv").read_text()
    files = [results / "report.html", *(results / "s").glob("*.*")]
    files += [file for file in results.rglob("*.nc") if file.name in listed]
    return {str(file.relative_to(results)): file.read_bytes() for file in files}


class User:
    def __init__(self, seed, folder, cli):
        self.random, self.folder, self.cli = random.Random(seed), folder, cli
        self.keys = {key: options[0] for key, options in EDITS.items()}
        self.edit_the_data()
        self.save()

    def save(self):
        study = {"problem": {"u0": "u0.csv"}, "final_time": 0.02, **self.keys}
        (self.folder / "sweep.yaml").write_text(json.dumps({"studies": {"s": study}}))

    def sweep(self, *words, into="used"):
        status, output = self.cli("sweep", "sweep.yaml", "-d", into, "--", *words)
        assert status == 0, output

    def a_result(self, *patterns):
        results = self.folder / "used" / "results"
        return self.random.choice(sorted(f for p in patterns for f in results.rglob(p)))

    def edit_a_key(self):
        key = self.random.choice(list(EDITS))
        self.keys[key] = self.random.choice([v for v in EDITS[key] if v != self.keys[key]])
        self.save()

    def edit_the_data(self):
        x = np.arange(64) / 64
        rows = np.column_stack([x, self.random.random() * np.sin(2 * np.pi * x)])
        np.savetxt(self.folder / "u0.csv", rows, delimiter=",", header="x,u", comments="")

    def delete_a_file(self):
        self.a_result("*.*").unlink()

    def spoil_a_file(self):
        file = self.a_result("*.csv", "*.json", "*.png", "*.html", "*.nc")
        file.write_bytes(file.read_bytes()[:-9])

    def shuffle_the_times(self):
        for file in sorted((self.folder / "used" / "results").rglob("*")):
            os.utime(file, (0, self.random.uniform(1e9, 1.5e9)))

    def rerun_a_part(self):
        self.cli("sweep", "sweep.yaml", "-d", "used", "--", *self.random.choice(RERUNS))


@pytest.mark.parametrize("seed", range(int(os.environ.get("IMEXCORE_TEST_SEEDS", "1"))))
@pytest.mark.slow
def test_the_products_equal_those_of_a_fresh_folder(cli, tmp_path, seed):
    user = User(seed, tmp_path, cli)
    actions = [user.edit_a_key] * 3 + [user.edit_the_data, user.delete_a_file, user.spoil_a_file]
    actions += [user.shuffle_the_times, user.rerun_a_part]
    user.sweep()
    for turn in range(8):
        for action in user.random.sample(actions, user.random.randint(1, 3)):
            action()
        if user.random.random() < 0.5:
            shutil.rmtree(tmp_path / "used" / ".snakemake")
        user.sweep("--rerun-triggers", "mtime")
        user.sweep(into=f"fresh-{turn}")
        used, fresh = products(tmp_path / "used"), products(tmp_path / f"fresh-{turn}")
        assert [name for name in used | fresh if used.get(name) != fresh.get(name)] == []


def test_a_summary_follows_the_expected_order(cli, config, tmp_path):
    shortfalls = []
    for order in (1, 9):
        body = f"problem: linear-wave\npoints: [32, 64]\noutputs: rate-map\nexpected_order: {order}"
        assert cli("sweep", config(body))[0] == 0
        summary = (tmp_path / "results" / "s" / "rate-summary.csv").read_text().splitlines()
        shortfalls.append(summary[1].split(",")[summary[0].split(",").index("short")])
    assert shortfalls == ["0", "1"]
