"""The findings of a test, for a person and for a CI system."""

from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree

from fccu.acceptance.expectations import CheckedSimulation, Finding, minutes
from fccu.run.outcome import RunOutcome
from fccu_simulator.errors import FccuError
from fccu_simulator.files import formats
from fccu_simulator.text import printable

RUN = "the run reaches its end"
LABELS = {"passed": "PASS", "failed": "FAIL", "not reached": "NOT REACHED"}


def all_findings(simulation: CheckedSimulation, outcome: RunOutcome, late_answers: int = 0) -> list[Finding]:
    """Return the finding on whether the run reached its end, followed by one for each expectation."""
    time = minutes(simulation.time)
    if outcome.outcome == "finished":
        late = f", with {late_answers} late answers" if late_answers else ""
        run = Finding(RUN, "passed", f"{time} simulated{late}")
    else:
        run = Finding(RUN, "failed", f"at {time}: {outcome.cause}")
    return [run, *simulation.findings()]


def print_verdict(title: str, findings: Sequence[Finding], warnings: Sequence[str] = ()) -> None:
    width = max(len(LABELS[finding.result]) for finding in findings) + 2
    print()
    for claim, result, detail in findings:
        print(f"{LABELS[result]:<{width}}{claim}\n{'':<{width}}  {printable(detail)}")
    for warning in warnings:
        print(f"\nWarning: {warning}")
    passed = sum(finding.passed for finding in findings)
    word = "PASSED" if passed == len(findings) else "FAILED"
    but = f", with {_count(warnings)} above" if warnings else ""
    print(f"\n{word}: {printable(title)}, {passed} of {len(findings)} checks passed{but}", flush=True)


def _count(warnings: Sequence[str]) -> str:
    return "1 warning" if len(warnings) == 1 else f"{len(warnings)} warnings"


def write_junit(
    path: Path, scenario: str, findings: Sequence[Finding], seconds: float, warnings: Sequence[str] = ()
) -> None:
    """Write a JUnit report. XML cannot hold control characters, so all text goes through `printable`."""
    failures = sum(not finding.passed for finding in findings)
    totals = {"tests": str(len(findings)), "failures": str(failures), "errors": "0", "time": f"{seconds:.3f}"}
    root, name = ElementTree.Element("testsuites", totals), printable(scenario)
    suite = ElementTree.SubElement(root, "testsuite", totals, name=name, skipped="0")
    ElementTree.SubElement(
        ElementTree.SubElement(suite, "properties"),
        "property",
        name="format",
        value=str(formats.JUNIT_REPORT.version),
    )
    for number, finding in enumerate(findings):
        claim = printable(f"expect {number}: {finding.claim}" if number else finding.claim)
        case = ElementTree.SubElement(suite, "testcase", classname=name, name=claim, time="0")
        detail = printable(finding.detail)
        if finding.passed:
            ElementTree.SubElement(case, "system-out").text = detail
        else:
            ElementTree.SubElement(case, "failure", type=finding.result, message=detail).text = detail
        if warnings and not number:  # many CI systems show a test case's output, but not the suite's
            ElementTree.SubElement(case, "system-err").text = "\n".join(warnings)
    if warnings:
        ElementTree.SubElement(suite, "system-err").text = "\n".join(warnings)
    ElementTree.indent(root)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True) + b"\n")
    except OSError as error:
        raise FccuError(f"--junit {path}: {error.strerror}") from None
