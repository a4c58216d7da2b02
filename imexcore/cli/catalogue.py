"""`imexcore list` and `imexcore init`."""

from __future__ import annotations

import json
from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path

from imexcore.case.catalogue import SCHEMES, is_built_in
from imexcore.case.problem import built_in_problems
from imexcore.case.schemes import Multistep, Scheme, Spectral
from imexcore.config.reading import read_yaml
from imexcore.exceptions import InputError, located
from imexcore.files import write_atomically
from imexcore.report.equations import equations
from imexcore.study.axes import Definitions
from imexcore.study.reading import read_definitions
from imexcore.study.schema import schema

SCHEMA = "imexcore.schema.json"


def definitions_in(config: Path | None) -> Definitions:
    """The problems and schemes that the option `--config` adds to the built-in ones."""
    if config is None:
        return Definitions(Path(), {}, {})
    content = read_yaml(config)
    with located(config):
        return read_definitions(content, config)


def listing(arguments: Namespace) -> int:
    own = definitions_in(arguments.config)
    schemes, problems = {**SCHEMES, **own.schemes}, built_in_problems() | own.problems
    if arguments.what != "problems":
        print(f"{'scheme':<14} {'kind':<12} order  stiff damping")
        for name, scheme in schemes.items():
            kind = f"{scheme.levels}-step" if isinstance(scheme, Multistep) else "Runge-Kutta"
            print(f"{name:<14} {kind:<12} {scheme.order:<6} {scheme.stiff_damping:.3f}")
    if arguments.what is None:
        print()
    if arguments.what != "schemes":
        width = max(map(len, problems)) + 1
        for name, problem in problems.items():
            print(f"{name:<{width}} {problem.description}".rstrip())
            for equation in equations(problem):
                print(f"{'':<{width}}   {equation}")
    return 0


def describe_own_schemes(schemes: Iterable[Scheme | Spectral]) -> None:
    """Tell users what their coefficients amount to."""
    for scheme in dict.fromkeys(schemes):
        if not (isinstance(scheme, Spectral) or is_built_in(scheme)):
            damping = scheme.stiff_damping
            doubt = " (not under 1, so a small epsilon may fail)" * (damping > 1 - 1e-9)
            print(f"scheme {scheme.name}: order {scheme.order}, stiff damping {damping:.3f}{doubt}")


def init(arguments: Namespace) -> int:
    path = arguments.file / "sweep.yaml" if arguments.file.is_dir() else arguments.file
    if path.exists():
        raise InputError(f"{path} exists already; name another file")
    write_atomically(path, Path(__file__).with_name("starter.yaml").read_bytes())
    write_atomically(
        path.with_name(SCHEMA), json.dumps(schema(), indent=1, ensure_ascii=False) + "\n"
    )
    print(f"wrote {path}; edit it, and give it to `imexcore sweep`")
    print(f"wrote {path.with_name(SCHEMA)}, from which editors complete and check its keys")
    return 0
