"""`imexcore plot` and `imexcore compare`."""

from __future__ import annotations

from argparse import Namespace

import pandas as pd

from imexcore.case.stored import open_run
from imexcore.cli.paths import IMAGES, check_output
from imexcore.config import values
from imexcore.exceptions import InputError, located
from imexcore.figures import errors, planes, runs, style
from imexcore.figures.changes import changes as plot_changes
from imexcore.files import write_atomically
from imexcore.study.look import read_norm
from imexcore.tables import changes
from imexcore.tables.results import axes_of, read_errors

MOVIES = (".gif", ".mp4")


def plot(arguments: Namespace) -> int:
    opened = {str(path): open_run(path) for path in arguments.runs}
    opened = {
        name: run if "time" in run.dims else run.expand_dims("time") for name, run in opened.items()
    }
    if arguments.map and arguments.animate:
        raise InputError("give either --map or --animate")
    first, output = arguments.runs[0], arguments.output
    moving = arguments.animate or (
        output is not None and output.suffix in MOVIES and not arguments.map
    )
    ending = (
        "-and-others" * (len(opened) > 1) + "-map" * arguments.map + (".gif" if moving else ".png")
    )
    output = output or first.with_name(first.stem + ending)
    check_output(output, MOVIES if moving else IMAGES)
    with style.using(arguments.style):
        flat = planes.are_planes(opened)
        if moving:
            runs.animate(opened, arguments.variables, output, planes.scene if flat else runs.scene)
        else:
            kinds = (planes.maps_and_cuts, planes.maps) if flat else (runs.profiles, runs.maps)
            draw = kinds[arguments.map]
            style.save(draw(opened, arguments.variables), [output])
        print(f"wrote {output}")
        if not moving and errors.estimated(opened, arguments.variables):
            beside = output.with_stem(f"{output.stem}-error")
            style.save(errors.local_errors(opened, arguments.variables), [beside])
            print(f"wrote {beside}, which shows where the estimated error lies")
    return 0


def compare(arguments: Namespace) -> int:
    with located("--tolerance"):
        tolerance = values.number(arguments.tolerance, 0, 1)
    with located("--norm"):
        norm = read_norm(arguments.norm)
    check_output(arguments.output, IMAGES)
    a, b = changes.studies_in(arguments.a), changes.studies_in(arguments.b)
    if len(a) == len(b) == 1 and a.keys() != b.keys():
        name = f"{min(a)} and {min(b)}"
        a, b = {name: a[min(a)]}, {name: b[min(b)]}
    if not a.keys() & b.keys():
        raise InputError(f"{arguments.a} and {arguments.b} have no study in common")
    print(f"A is {arguments.a}, and B is {arguments.b}")
    tables, keys = [], {"study name": None}
    for name in a | b:
        if name not in a or name not in b:
            print(f"{name}: only in {'A' if name in a else 'B'}")
            continue
        table = changes.changes(read_errors(a[name]), read_errors(b[name]), norm, tolerance)
        print(f"{name}: " + "\n".join(changes.describe(table, tolerance)))
        tables.append(table.assign(**{"study name": name}))
        keys |= dict.fromkeys(axes_of(table))
    table = pd.concat(tables, ignore_index=True)
    table = table[[*keys, *(name for name in table if name not in keys)]]
    numbers = arguments.output.with_suffix(".csv")
    if numbers.exists() and not numbers.read_bytes().startswith(b"study name,"):
        raise InputError(
            f"{numbers} is not from an earlier comparison, so it is kept; use another -o"
        )
    with style.using(arguments.style):
        style.save(plot_changes(table), [arguments.output])
    write_atomically(numbers, table.to_csv(index=False))
    print(f"wrote {arguments.output}, and every cell to {numbers}")
    return 0
