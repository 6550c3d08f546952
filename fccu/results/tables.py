"""A summary as tables of text, for the terminal and the report alike."""

from collections.abc import Sequence
from typing import NamedTuple

from fccu.results.summary import Summary


class Table(NamedTuple):
    header: list[str]
    rows: list[list[str]]
    groups: Sequence[tuple[str, int]] = ()
    """Headings above the header, each with the number of columns that it spans."""


def figure(value: float | None) -> str:
    if value is None:
        return "-"
    if abs(value) >= 1000:
        return f"{value:,.0f}"
    return f"{value:.1f}" if abs(value) >= 10 else f"{value:.2f}"


def _minutes(output: Summary, key: str) -> str:
    if output[key] is None:
        return "not reached" if output["steps"] else "-"
    return f"{output[key] / 60:.1f}"


def _unit(entries: Summary) -> str:
    units = {entry["unit"] for entry in entries.values()}
    return (units.pop() if len(units) == 1 else "") or "unit"


def output_table(summary: Summary) -> Table:
    outputs = summary["outputs"]
    unit = _unit(outputs)
    figures = {
        f"IAE, {unit}·min": "iae",
        f"ISE, {unit}²·min": "ise",
        f"ITAE, {unit}·min²": "itae",
        f"Largest error, {unit}": "max_error",
        f"Overshoot, {unit}": "overshoot",
    }
    times = {"Rise time, min": "rise_time", "Settling time, min": "settling_time"}
    rows = [[label, *(figure(each[key]) for each in outputs.values())] for label, key in figures.items()]
    rows += [[label, *(_minutes(each, key) for each in outputs.values())] for label, key in times.items()]
    return Table(["Controlled", *outputs], rows)


def input_table(summary: Summary) -> Table:
    inputs = summary["inputs"].values()
    rows = [
        ["Total variation", *(f"{figure(each['total_variation'])} {each['unit']}" for each in inputs)],
        ["Range used", *(f"{figure(each['min'])} to {figure(each['max'])}" for each in inputs)],
        ["Limits", *("{:g} to {:g}".format(*each["limits"]) for each in inputs)],
        ["Limit violations", *(str(each["violations"]) for each in inputs)],
    ]
    return Table(["Inputs", *summary["inputs"]], rows)


def summary_tables(summary: Summary) -> list[Table]:
    return [output_table(summary), input_table(summary)] if summary["outputs"] else []


def headline(summary: Summary) -> str:
    control = f"with {summary['controller']}" if summary["controller"] else "with no controller"
    return f"{summary['scenario']} on {summary['plant']}, {control}"


def remarks(summary: Summary, with_cause: bool = True) -> list[str]:
    """Return the warnings that affect how far the figures can be trusted."""
    found = []
    if summary["outcome"] != "finished":
        found.append(
            f"The run ended early ({summary['outcome']}), after {summary['duration'] / 60:,.1f} min."
        )
    if with_cause and summary["cause"]:
        found.append(f"Cause: {summary['cause']}")
    if not summary["model_valid"]:
        found.append("The plant left the range in which its model holds: see Simulation.ModelValid.")
    return found
