"""`make hunt`: python -m tests.hunt [how many [first seed]].

It fails on one silently wrong run, or if 2% are refused or fail.
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import pandas as pd

from tests.hunt.verdicts import GROUP, SOUND, verdict

if __name__ == "__main__":
    count, first = [*map(int, sys.argv[1:]), 0, 0][:2]
    seeds, rows = range(first, first + (count or 3000)), []
    with ProcessPoolExecutor() as pool:
        for seed, row in zip(seeds, pool.map(verdict, seeds, chunksize=GROUP), strict=True):
            rows.append(row)
            if row[1] not in SOUND:
                print(seed, *row, flush=True)
    table = pd.DataFrame(rows, columns=["family", "verdict", "remark"])
    print(pd.crosstab(table["family"], table["verdict"], margins=True).to_string())
    outcomes = table["verdict"]
    sys.exit(
        bool((outcomes == "WRONG").any() or outcomes.isin(["failed", "refused"]).mean() >= 0.02)
    )
