"""`make hunt`: python -m tests.hunt [how many [first seed]]. A silently wrong run fails it."""

import sys
from concurrent.futures import ProcessPoolExecutor

import pandas as pd

from tests.hunt.draws import GROUP
from tests.hunt.verdicts import verdict

if __name__ == "__main__":
    count, first = [*map(int, sys.argv[1:]), 0, 0][:2]
    seeds, rows = range(first, first + (count or 3000)), []
    with ProcessPoolExecutor() as pool:
        for seed, row in zip(seeds, pool.map(verdict, seeds, chunksize=GROUP), strict=True):
            rows.append(row)
            if row[1] != "right":
                print(seed, *row, flush=True)
    table = pd.DataFrame(rows, columns=["family", "verdict", "remark"])
    print(pd.crosstab(table["family"], table["verdict"], margins=True))
    sys.exit(bool((table["verdict"] == "WRONG").any()))
