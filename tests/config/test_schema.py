"""The JSON Schema that editors use agrees with the reader."""

import json
import re
import textwrap

import jsonschema
import pytest
import yaml

from imexcore import InputError
from imexcore.case.boundary import VALUED
from imexcore.cli import main, manual
from imexcore.study.reading import FILE_KEYS, read_studies
from imexcore.study.schema import schema

CONTENT = json.loads(json.dumps(schema()))
WAVE = "problem: linear-wave\n"


def complaints(text):
    content = json.loads(json.dumps(yaml.safe_load(text)))  # an editor sees all keys as text
    return [error.message for error in jsonschema.Draft7Validator(CONTENT).iter_errors(content)]


def test_it_is_a_schema_with_the_keys_of_the_reader():
    jsonschema.Draft7Validator.check_schema(CONTENT)
    assert CONTENT["properties"].keys() == set(FILE_KEYS)
    assert CONTENT["definitions"]["end"]["anyOf"][-1]["properties"].keys() == set(VALUED)


def test_the_tables_of_keys_are_those_that_make_keys_writes(root):
    page = (root / "config" / "README.md").read_text(encoding="utf-8")
    assert manual.with_tables(page) == page
    assert manual.with_tables(page.replace("| weno_scale |", "| scale |")) == page
    assert set(re.findall(r"<!-- keys: (\w+) -->", page)) == manual.TABLES.keys()


def test_the_help_lists_the_keys(capsys):
    with pytest.raises(SystemExit):
        main(["run", "--help"])
    assert re.search(r"\n  numerical_flux +the flux at a face: rusanov", capsys.readouterr().out)


def test_everything_that_is_shipped_is_valid(root):
    files = [*(root / "config").glob("*.yaml"), root / "imexcore" / "cli" / "starter.yaml"]
    files.append(root / "tests" / "data" / "format-1" / "sweep.yaml")
    texts = {file.name: file.read_text() for file in files}
    built_in = textwrap.indent((root / "imexcore" / "case" / "problems.yaml").read_text(), "  ")
    texts["problems"] = f"studies: {{s: {{problem: linear-wave}}}}\nproblems:\n{built_in}"
    assert {name: found for name, text in texts.items() if (found := complaints(text))} == {}


@pytest.mark.parametrize(
    "body",
    [
        WAVE + "u0: {file: a.csv, variable: b, x: a, columns: [a, b]}",
        WAVE + "u0: {file: a.csv, x: none, variable: b}",
        WAVE + "scheme: [TVB(3,3), ARS(4,4,3), {a: -1, b: 1, c: [3/4, 1/4]}]",
        WAVE + "formulation: [AP-explicit, Implicit]\nweno: WENO-Z\ngamma: [1, 2/3]",
        WAVE + "scheme: auto\ntolerance: [1e-3, 1.0e-5]\ntimes: [0.01, 1/50]\npositive: u",
        WAVE + "boundary: [[{flux: sin(t)}, {robin: {u: 1, v: 2, value: max(t, 1)}}], wall]",
        WAVE + "domain: [[0, 1], [0, 2*pi]]\nmanufactured: {u: sin(x - t), v: 0}",
        WAVE + "override: {where: {problem: linear-wave}, set: {start: rk3, start_substeps: 4}}",
        "problem: gas\nconserved: {rho: {initial: {file: a.csv, variable: b, x: a}}}",
        "problem: slab\nvelocities: [4, 8]\nsave: moments\nreference: {velocities: 16}",
        WAVE + "epsilon: {from: 1, to: 1e-8, count: 9, spacing: log}\nrefine: epsilon",
        WAVE + "gamma: {normal: [1, 0.1], samples: 4, seed: 1}\nquantities: {mass: total(u)}",
        WAVE + "cases: [{gamma: 2, epsilon: 1}]\nreference: {file: a.csv, x: a, variable: {u: b}}",
        WAVE + "table: {rows: [scheme], norm: linf}\nfigures: {style: ggplot, variables: u}",
        WAVE + "reconstruction: [MC, weno5-z, {limiter: 'max(0, min(1, r))'}]\nstrict: true",
        WAVE + "numerical_flux: [rusanov, Roe]\nfronts: [always, never]",
        "problem: slab\nboundary: [[vacuum, {inflow: {g: 1}}]]",
    ],
)
def test_both_accept(config, systems, tmp_path, body):
    (tmp_path / "a.csv").write_text("a,b\n" + "".join(f"{k / 9},{k}\n" for k in range(10)))
    path = config(body, systems)
    assert read_studies(path)["s"].cells
    assert complaints(path.read_text()) == []


@pytest.mark.parametrize(
    "body",
    [
        "points: 16",
        WAVE + "points: [16, 4]",
        WAVE + "epsilon: []",
        WAVE + "tolerance: 0.5",
        WAVE + "start: rk4",
        WAVE + "reconstruction: weno4",
        WAVE + "reconstruction: {limit: r}",
        WAVE + "numerical_flux: upwind",
        WAVE + "epsilon: {from: 1, to: 2}",
        WAVE + "gamma: {uniform: [1, 2]}",
        WAVE + "table: {row: scheme}",
        WAVE + "save: [all, moments]",
        WAVE + "u0: {x: a}",
        WAVE + "u0: {file: a.csv, column: b}",
        WAVE + "boundary: {neumann: 0}",
        WAVE + "override: {set: {points: 16}}",
        "problem: {u0: 1, flux: u}",
        "problem: {conserved: {a: {initial: 1, inertia: 2}}}",
        "problem: slab\nvelocities: {mu: {gauss: 4, uniform: 4}}",
    ],
)
def test_both_refuse(config, systems, body):
    path = config(body, systems)
    with pytest.raises(InputError):
        _ = read_studies(path)["s"].cells
    assert complaints(path.read_text())
