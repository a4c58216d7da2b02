"""A paragraph for a paper's methods section, with BibTeX entries for what it cites."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from imexcore.case.catalogue import SCHEMES, design_order
from imexcore.case.schemes import RungeKutta
from imexcore.case.spatial import NUMERICAL_FLUXES, newer_spelling
from imexcore.citation import Source
from imexcore.exceptions import InputError
from imexcore.report import sources
from imexcore.report.equations import compact
from imexcore.solver.parts.fluxes import numerical_flux
from imexcore.tables import notation
from imexcore.tables.methods import FORMULATIONS, Record, flux_title, listed, reconstruction_title

_SPEEDS = {
    "paper": "that of Albi et al., whose acoustic part was capped at a Courant number of 0.1",
    "weighted": "that of Albi et al., weighted by the stiffness of the step",
    "equilibrium": "the largest wave speed of the equilibrium equations",
}
_STARTS = {
    "graded": "began with tiny steps, which were doubled until they had their full length",
    "rk3": "was started by substeps of the Runge-Kutta pair BPR(3,5,3)",
    "resolved": "was started by substeps of the classical Runge-Kutta method",
    "exact": "was started from the exact solution",
    "none": "needed no start-up procedure",
}


class Paragraph:
    """Its sentences, and the sources that they cite."""

    def __init__(self) -> None:
        self.sentences: list[str] = []
        self.cited: dict[Source, None] = {}

    @property
    def text(self) -> str:
        return " ".join(self.sentences)

    @property
    def bibtex(self) -> str:
        return "\n\n".join(source.bibtex() for source in self.cited)

    def __str__(self) -> str:
        return f"{self.text}\n\n{self.bibtex}".rstrip()

    def cite(self, words: str, *cited: Source | None) -> str:
        """A source is named only the first time."""
        new = [source for source in cited if source and source not in self.cited]
        self.cited |= dict.fromkeys(new)
        return f"{words} ({'; '.join(map(str, new))})" if new else words

    def say(self, template: str, options: Iterable[str]) -> None:
        """A sentence about one part of the method, in which the runs may differ."""
        if options := list(dict.fromkeys(options)):
            self.sentences.append(template.format(listed(options, "or")))


def of_a_run(attributes: Mapping[str, Any]) -> Paragraph:
    record = json.loads(attributes["method"]) if "method" in attributes else _older(attributes)
    grid = "×".join(str(attributes[key]) for key in ("points", "points_y") if key in attributes)
    time = notation.number(float(attributes["final_time"]))
    steps = f"{attributes['steps']:,} equal steps of {notation.number(float(attributes['dt']))}"
    if "tolerance" in attributes:
        tolerance = notation.number(float(attributes["tolerance"]))
        steps = f"{attributes['steps']:,} steps that were chosen for the tolerance {tolerance}"
    found = Paragraph()
    end = f"up to t = {time}"
    if "residual" in attributes:
        residual = notation.number(float(f"{attributes['residual']:.1e}"))
        end += f", where they had reached a steady state to a relative change of {residual}"
    where = _grid_of(json.loads(attributes["case"])["problem"], grid)
    found.sentences.append(f"The equations were solved with {attributes['source']} {where}, {end}.")
    _describe(found, [record["scheme"]], [record], f", in {steps}")
    if math.isfinite(error := float(attributes.get("error", math.nan))):
        found.sentences.append(
            "Further runs on coarser grids and with shorter steps put the relative L1 error at "
            f"about {notation.number(float(f'{error:.1e}'))}."
        )
    if "method" not in attributes:
        found.sentences.append("That release did not record whether fronts had another flux.")
    return found


def _grid_of(problem: Mapping[str, Any], points: str) -> str:
    if points == "1":
        return "for a state that is uniform in space"
    found = f"on a uniform grid of {points} points"
    if maps := problem.get("stretch"):
        maps = maps if isinstance(maps, dict) else {"x": maps}
        along = listed([f"{compact(q)} along {axis}" for axis, q in maps.items()])
        found = f"on a grid of {points} points that was stretched by the map {along}"
    return found + f", in {problem.get('geometry')} symmetry" * ("geometry" in problem)


def _older(attributes: Mapping[str, Any]) -> Record:
    """As far as the attributes of an older release tell."""
    case = json.loads(attributes["case"])
    if case["scheme"] == "spectral":
        return {"scheme": "spectral"}
    relaxes = case["problem"].get("relaxing") or "conserved" not in case["problem"]
    return ({"linearize": case["linearize"]} if relaxes else {}) | {
        "scheme": case["scheme"],
        "formulation": attributes.get("splitting", case["formulation"]),
        "reconstruction": newer_spelling(case["weno"], case.get("space_order", 5)),
        "numerical_flux": "rusanov",
        "start": case["start"],
    }


def of_a_study(folder: Path) -> Paragraph:
    """From its table of errors."""
    import pandas as pd

    path = folder if folder.is_file() else folder / "errors.csv"
    if not path.is_file():
        raise InputError(f"{path} does not exist; give a run file, or the folder of a study")
    columns, seen = ("scheme", "points", "method"), dict[str, dict[str, None]]()
    outside: dict[str, None] = {}
    with pd.read_csv(path, usecols=columns.__contains__, dtype=str, chunksize=20_000) as chunks:
        for chunk in chunks:
            if "method" in chunk:
                theirs = chunk["method"].str.startswith('{"solver"', na=False)
                outside |= dict.fromkeys(chunk["method"][theirs])
                chunk = chunk[~theirs]
            for name in chunk:
                seen[name] = seen.get(name, {}) | dict.fromkeys(chunk[name].dropna())
    records = [json.loads(q) for q in seen.get("method", ()) if q.startswith("{")]
    names, found = [json.loads(q)["solver"] for q in outside], Paragraph()
    if names and not records:
        found.sentences.append(f"The runs were made by the user's solver {listed(names)}.")
        return found
    if not (records and seen.keys() == set(columns)):
        raise InputError(f"{path} names no method; sweep again, or describe one of its run files")
    points = sorted(map(int, seen["points"]))
    grids = (
        f"a uniform grid of {points[0]}"
        if len(points) == 1
        else f"uniform grids of {points[0]} to {points[-1]}"
    )
    found.sentences.append(
        f"The equations were solved with {_software(path)} on {grids} points along x."
    )
    _describe(found, list(seen["scheme"]), records, "")
    if names:
        found.sentences.append(f"They were also solved by the user's solver {listed(names)}.")
    return found


def _software(table: Path) -> str:
    try:
        makers = json.loads(table.with_name("provenance.json").read_bytes())["runs"]
        return listed(f"imexcore {maker['versions']['imexcore']}" for maker in makers)
    except (OSError, ValueError, KeyError, TypeError):
        return "imexcore"


def _describe(
    found: Paragraph, schemes: Sequence[Any], records: Sequence[Record], steps: str
) -> None:
    found.sentences.append(
        f"Time was advanced by {listed((_scheme(found, q) for q in schemes), 'or')}{steps}."
    )
    if not (records := [record for record in records if "formulation" in record]):
        return

    def each(key: str) -> list[Any]:
        values = (record[key] for record in records if key in record)
        return list({json.dumps(q): q for q in values}.values())

    relaxes = bool(each("linearize")) or bool({*each("formulation")} - {"implicit"})
    if relaxes:
        found.say(
            "The terms were split by {}.", (_splitting(found, q) for q in each("formulation"))
        )
    found.say(
        "The run {}." if steps else "Each run {}.", map(_STARTS.get, each("start"), each("start"))
    )
    found.say(
        "In space, the method was conservative, with {}.",
        (_reconstruction(found, q) for q in each("reconstruction")),
    )
    found.say("The numerical flux was {}.", (_flux(found, q) for q in each("numerical_flux")))
    found.say(
        "The speed in the numerical dissipation was {}.",
        (_SPEEDS.get(q, q) for speeds in each("rusanov") for q in speeds.split(", ")),
    )
    found.say(
        "The dissipation was multiplied by {}.", map(notation.label_text, each("dissipation"))
    )
    if "implicit" in each("second_derivatives"):
        found.sentences.append("Second derivatives were taken implicitly.")
    if each("diffusion"):
        found.sentences.append("Second derivatives were the reconstruction's derivative, twice.")
    _describe_collisions(found, {name for names in each("collisions") for name in names.split()})
    _describe_fronts(found, each("fronts"), each("front_reconstruction"), each("front_flux"))


def _describe_collisions(found: Paragraph, names: set[str]) -> None:
    if "boltzmann" in names:
        method = found.cite("a fast spectral method", *sources.FAST_SPECTRAL)
        penalty = found.cite("a BGK penalty", sources.PENALTY)
        found.sentences.append(
            f"Boltzmann's operator was evaluated by {method}, and was stepped with {penalty}."
        )
    if names & {"boltzmann", "maxwellian"}:
        moments = found.cite("the discrete moments of the distribution", sources.MIEUSSENS)
        found.sentences.append(f"Each Maxwellian had exactly {moments}.")
    if names:
        found.sentences.append(
            "The implicit collision terms were corrected to conserve on the discrete velocities "
            "what they conserve on continuous ones."
        )


def _describe_fronts(
    found: Paragraph, modes: list[str], names: list[str], fluxes: list[str]
) -> None:
    if not {*modes} - {"never"}:
        return
    when = "Once a front had formed, the" if "auto" in modes else "The"
    parts = [
        listed(own, "or")
        for own in ([_reconstruction(found, q) for q in names], [_flux(found, q) for q in fluxes])
        if own
    ]
    found.sentences.append(
        f"{when} flux of the conserved unknowns was taken by characteristics"
        + (f", with {' and '.join(parts)}" if parts else "")
        + (", in some of the runs." if "never" in modes else ".")
    )


def _scheme(found: Paragraph, name: Any) -> str:
    if name == "spectral":
        return "SciPy's Radau method, with Fourier collocation in space"
    if name == "auto":
        return found.cite("IMEX BDF schemes of varying order", sources.SCHEMES["auto"])
    if isinstance(name, Mapping) or name not in SCHEMES:
        return f"the user's scheme {name['name'] if isinstance(name, Mapping) else name}"
    scheme = SCHEMES[name]
    kind = "Runge-Kutta pair" if isinstance(scheme, RungeKutta) else "multistep scheme"
    source = sources.SCHEMES.get(re.split(r"[^A-Za-z]", name)[0])
    return found.cite(f"the IMEX {kind} {name} of order {design_order(scheme)}", source)


def _splitting(found: Paragraph, name: str) -> str:
    words = FORMULATIONS.get(name, name)
    if name == "classical":
        return found.cite(
            f"{words}, in which the stiff sources are implicit", sources.PARESCHI_RUSSO
        )
    if name == "coupled":
        return f"{words}, in which the relaxing equations are implicit as a whole"
    return found.cite(words, sources.PAPER)


def _reconstruction(found: Paragraph, value: Any) -> str:
    source = sources.MUSCL if isinstance(value, Mapping) else sources.RECONSTRUCTIONS.get(value)
    return found.cite(reconstruction_title(value), source)


def _flux(found: Paragraph, name: str) -> str:
    cited = numerical_flux(name).SOURCES if name in NUMERICAL_FLUXES else ()
    return found.cite(flux_title(name), *cited)
