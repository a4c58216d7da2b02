"""`make twins`: solve random problems in several ways each, and count the outcomes by feature.

It fails on one silently wrong result, or if 3% of the draws are refused or fail. With --release it
judges the last release on the same draws, and also fails if a right result has become worse.
"""

import argparse
import shutil
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import pandas as pd

from tests.twins.patience import solve_patiently
from tests.twins.verdicts import GROUP, OUTCOMES, verdict


def _rows(seed, parts):
    return [
        {"seed": seed, "way": k, "features": sorted(q.features), "outcome": q.outcome}
        | {"remark": q.remark}
        for k, q in enumerate(verdict(seed, solve_patiently, parts))
    ]


def hunt(seeds, parts):
    """A table with a row for each way of each draw."""
    rows = []
    with ProcessPoolExecutor() as pool:
        for found in pool.map(partial(_rows, parts=parts), seeds, chunksize=GROUP):
            rows += found
            for row in found:
                if row["outcome"] != "right":
                    print(row["seed"], row["way"], row["outcome"], row["remark"][:400], flush=True)
    return pd.DataFrame(rows)


def counts(table):
    """For each feature, the draws that have it, by the worst outcome of a way that has it."""
    ranked = table.assign(rank=table["outcome"].map(OUTCOMES.index))
    ranked["features"] = [[*features, "all"] for features in table["features"]]
    worst = ranked.explode("features").groupby(["features", "seed"])["rank"].max()
    found = worst.groupby("features").value_counts().unstack(fill_value=0)
    return found.reindex(columns=range(len(OUTCOMES)), fill_value=0).set_axis(OUTCOMES, axis=1)


def released(arguments):
    from benchmarks.release import released_tree

    with released_tree() as folder:
        shutil.copytree(Path(__file__).parent, folder / "tests" / "twins")
        words = [arguments.count, arguments.first, "--every", arguments.every, "--no-parts"]
        command = [sys.executable, "-m", "tests.twins", *map(str, words), "--save", "found.json"]
        subprocess.run(command, cwd=folder, check=False)
        return pd.read_json(folder / "found.json")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=3000)
    parser.add_argument("first", type=int, nargs="?", default=0, help="the first seed")
    parser.add_argument("--every", type=int, default=1, help="the step between seeds")
    parser.add_argument("--release", action="store_true", help="compare with the last release")
    parser.add_argument("--no-parts", action="store_true", help="draw no reconstructions")
    parser.add_argument("--save", help="a JSON file for the outcome of every way")
    arguments = parser.parse_args()
    seeds = [arguments.first + arguments.every * k for k in range(arguments.count)]
    table = hunt(seeds, not (arguments.no_parts or arguments.release))
    if arguments.save:
        table.to_json(arguments.save)
    found = counts(table)
    print(found.to_string(), flush=True)
    total = found.loc["all"]
    bad = total["WRONG"] > 0 or total["refused"] + total["failed"] >= 0.03 * total.sum()
    if arguments.release:
        print("The release:", flush=True)
        worse = (released(arguments)["outcome"] == "right") & (table["outcome"] != "right")
        print(f"{worse.sum()} ways were right in the release, and are not now.")
        print(table[worse].to_string() if worse.any() else "")
        bad |= worse.any()
    return int(bad)


if __name__ == "__main__":
    sys.exit(main())
