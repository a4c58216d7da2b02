"""Run both gates on finished studies, or update the baseline."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from imexcore.files import write_atomically
from imexcore.gate import history, writers
from imexcore.gate.baseline import Baseline, default_path, read_baseline, write_baseline
from imexcore.gate.findings import Finding, against_baseline, against_theory, named_rows
from imexcore.study.study import Study
from imexcore.tables.results import read_errors

TOLERANCE = 0.01  # relative, on each error
LINES_SHOWN = 40


def baselines_of(studies: Iterable[Study], chosen: Path | None) -> dict[Path, list[Study]]:
    """Unless one is chosen, each config file has its own."""
    found: dict[Path, list[Study]] = {}
    for study in studies:
        found.setdefault(chosen or default_path(study.file), []).append(study)
    return found


def run_check(
    studies: list[Study],
    results: Path,
    *,
    baseline: Path | None = None,
    tolerance: float = TOLERANCE,
    junit: Path | None = None,
    summary: Path | None = None,
    history_file: Path | None = None,
) -> bool:
    """Print the failures, write the reports, and say whether everything passed."""
    known = {path: read_baseline(path) for path in baselines_of(studies, baseline)}
    tables = _tables(studies, results)
    findings = [f for study in studies for f in against_theory(study, tables[study.name])]
    for path, own in baselines_of(studies, baseline).items():
        findings += _differences({s.name: tables[s.name] for s in own}, known[path], tolerance)
    write_atomically(junit or results / "check.xml", writers.junit(findings))
    write_atomically(summary or results / "check.md", writers.summary(findings))
    if history_file:
        history.append(history_file, findings, studies[0].file.absolute().parent)
    failed = _show("FAILED", findings, LINES_SHOWN)
    print(f"check: {len(findings) - failed} passed, {failed} failed")
    return not failed


def forget(*reports: Path) -> None:
    """Remove the last check's reports, so that a check that does not finish leaves no verdict."""
    for report in reports:
        if report.is_file() and not report.is_symlink():
            report.unlink()


def update_baseline(
    studies: list[Study], results: Path, path: Path, tolerance: float = TOLERANCE
) -> bool:
    """Show what would change, and record it unless a run failed or a rate is below theory."""
    tables = _tables(studies, results)
    changes = (
        _show("changed", _differences(tables, read_baseline(path), tolerance))
        if path.exists()
        else None
    )
    if _show(
        "FAILED",
        [f for study in studies for f in against_theory(study, tables[study.name])],
        LINES_SHOWN,
    ):
        print(
            f"{path} is unchanged: a baseline cannot excuse a failed run, or a low or missing rate"
        )
        return False
    new = {
        name: dict(zip(rows["cell"], rows["l1_error"], strict=True))
        for name, rows in tables.items()
    }
    write_baseline(path, new)
    changed = "all new" if changes is None else f"{changes} changed beyond the tolerance"
    print(f"wrote {path}: {sum(map(len, new.values()))} cells, {changed}")
    return True


def _tables(studies: list[Study], results: Path) -> dict[str, pd.DataFrame]:
    return {study.name: named_rows(study, read_errors(results / study.name)) for study in studies}


def _differences(
    tables: dict[str, pd.DataFrame], baseline: Baseline, tolerance: float
) -> list[Finding]:
    nothing = next(iter(tables.values())).head(0)  # for a study that has left the config
    return [
        finding
        for name in dict.fromkeys([*tables, *baseline])
        for finding in against_baseline(
            name, tables.get(name, nothing), baseline.get(name, {}), tolerance
        )
    ]


def _show(word: str, findings: list[Finding], limit: int | None = None) -> int:
    failed = [finding for finding in findings if not finding.passed]
    for finding in failed[:limit]:
        print(f"{word} {finding}")
    if limit is not None and len(failed) > limit:
        print(f"… and {len(failed) - limit} more")
    return len(failed)
