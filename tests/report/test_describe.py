"""A methods paragraph says what ran, and has an entry for each paper that it cites."""

import json
import re

import pytest

import imexcore
from imexcore.case.catalogue import SCHEMES
from imexcore.case.spatial import NUMERICAL_FLUXES, RECONSTRUCTIONS


def cited_and_listed(text):
    paragraph, _, entries = text.partition("\n\n")
    years = re.findall(r", (\d{4})[;)]", paragraph)
    return sorted(years), sorted(re.findall(r"year = \{(\d{4})\}", entries))


def test_it_names_the_parts_that_ran_and_no_others():
    text = imexcore.describe(imexcore.solve(problem="shock-tube", points=50))
    for words in ("50 points", "BDF3", "WENO-Z with the power 1", "Roe", "characteristics"):
        assert words in text
    assert "WENO-JS" not in text
    assert "Rusanov" not in text
    cited, listed = cited_and_listed(text)
    assert cited == listed != []


def test_every_scheme_and_part_has_its_words():
    run = imexcore.solve(problem="linear-wave", points=16)
    changes = [{"scheme": name} for name in (*SCHEMES, "auto")]
    changes += [{"reconstruction": name} for name in (*RECONSTRUCTIONS, {"limiter": "min(r, 1)"})]
    changes += [{"numerical_flux": name} for name in NUMERICAL_FLUXES]
    texts = [
        imexcore.describe(run.assign_attrs(method=json.dumps(json.loads(run.method) | change)))
        for change in changes
    ]
    assert len(set(texts)) == len(texts) - 2  # the run's own three parts give one text
    for text in texts:
        cited, listed = cited_and_listed(text)
        assert cited == listed
        assert text.count("{") == text.count("}")


def test_a_file_cannot_name_a_module_to_import():
    run = imexcore.solve(problem="linear-wave", points=16)
    record = json.loads(run.method) | {"numerical_flux": "__init__"}
    assert "flux was __init__." in imexcore.describe(run.assign_attrs(method=json.dumps(record)))


def test_the_command_describes_a_study_and_the_files_of_older_releases(cli, config, compute, root):
    path = config("problem: rw-smooth\nreconstruction: [mc, weno3]\npoints: [16, 32, 64]")
    compute(path, path.parent)
    status, output = cli("describe", "results/s")
    assert status == 0
    assert re.search(r"16 to 32 points.* MC limiter .* or third-order WENO", output)
    status, output = cli("describe", root / "tests" / "data" / "format-3" / "additive.nc")
    assert (status, "imexcore 0.3.0" in output, "AP-implicit" in output) == (0, True, True)


@pytest.mark.parametrize("name", ["missing.nc", ".", "sweep.yaml"])
def test_what_is_no_run_is_refused(cli, config, name):
    config("problem: rw-smooth")
    status, output = cli("describe", name)
    assert (status, "Traceback" in output) == (2, False)
