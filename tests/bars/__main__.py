"""`make error-bars`: python -m tests.bars [draws of each hunt [first seed [CSV file]]].

It fails unless the estimate covers the true error in 95% of the variables, is at most four times
that error in the median, and is never under a third of it without a warning. A case in which a
distance stays in a much finer run is counted apart, since its independent answer is off.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import chain

import pandas as pd

from tests.bars import measure

EVERY = 5  # seeds, so that the draws differ in their form too


def summary(rows):
    rated = rows[~rows["stays"]].dropna(subset="estimate")
    ratio = rated["estimate"] / rated["true"]
    return pd.Series(
        {
            "variables": len(rows),
            "no estimate": rows["estimate"].isna().sum(),
            "answer is off": rows["stays"].sum(),
            "covered": (ratio >= 1).mean(),
            "median ratio": ratio.median(),
            "silently under a third": ((ratio < 1 / 3) & ~rated["warned"]).sum(),
            "runs that disagree": rows[rows["opinion"] == "disagrees"]["case"].nunique(),
        }
    )


if __name__ == "__main__":
    count, first = [*map(int, sys.argv[1:3]), 0, 0][:2]
    seeds = range(first, first + EVERY * (count or 300), EVERY)
    with ProcessPoolExecutor() as pool:
        sources = {
            "gallery": pool.map(measure.of_the_gallery, measure.gallery()),
            "hunt": pool.map(measure.of_the_hunt, seeds, chunksize=2),
            "twins": pool.map(measure.of_the_twins, seeds, chunksize=2),
        }
        table = pd.concat(
            pd.DataFrame(chain.from_iterable(found)).assign(source=name)
            for name, found in sources.items()
        ).reset_index(drop=True)
    table["stays"] = table.groupby(["source", table["case"].astype(str)])["stays"].transform("any")
    for path in sys.argv[3:]:
        table.to_csv(path, index=False)
    total = summary(table)
    parts = {name: summary(rows) for name, rows in table.groupby("source")}
    print(pd.DataFrame(parts | {"all": total}).T.round(3).to_string())
    sys.exit(
        bool(
            total["covered"] < 0.95 or total["median ratio"] > 4 or total["silently under a third"]
        )
    )
