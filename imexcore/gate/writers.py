"""The check's findings as JUnit XML and as Markdown."""

from __future__ import annotations

import re
from xml.etree import ElementTree

import pandas as pd

from imexcore.gate.findings import Finding
from imexcore.tables.markdown import markdown_table

ROWS_SHOWN = 100
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")  # not even as an entity


def junit(findings: list[Finding]) -> bytes:
    def counts(group: list[Finding]) -> dict[str, str]:
        failures = sum(not finding.passed for finding in group)
        return {"tests": str(len(group)), "failures": str(failures), "errors": "0"}

    root = ElementTree.Element("testsuites", {"name": "imexcore check", **counts(findings)})
    for study in dict.fromkeys(finding.study for finding in findings):
        own = [finding for finding in findings if finding.study == study]
        suite = ElementTree.SubElement(root, "testsuite", {"name": study, **counts(own)})
        for finding in own:
            case = ElementTree.SubElement(
                suite, "testcase", classname=f"{study}.{finding.gate}", name=finding.cell
            )
            if not finding.passed:
                message = f"expected {finding.expected}, observed {finding.observed}"
                ElementTree.SubElement(case, "failure", message=message).text = str(finding)
    ElementTree.indent(root)
    text = ElementTree.tostring(root, "utf-8", xml_declaration=True).decode()
    return _NOT_XML.sub("\ufffd", text).encode()


def summary(findings: list[Finding]) -> str:
    table = pd.DataFrame(map(vars, findings))
    failed = table[~table["passed"]]
    totals = table.groupby(["study", "gate"], sort=False)["passed"].agg(
        cells="size", failed=lambda passed: (~passed).sum()
    )
    text = f"# Convergence check: {'failed' if len(failed) else 'passed'}\n\n"
    text += markdown_table(totals.reset_index())
    if len(failed):
        first = f", the first {ROWS_SHOWN} of {len(failed)}" * (len(failed) > ROWS_SHOWN)
        text += f"\n## Failures{first}\n\n"
        text += markdown_table(failed[["study", "cell", "expected", "observed"]].head(ROWS_SHOWN))
    return text
