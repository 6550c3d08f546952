"""A summary as tables of text, for the terminal and the report alike."""

from collections.abc import Sequence
from typing import NamedTuple

from fccu.results.summary import Summary
from fccu_simulator.text import printable

OFTEN_BAD = 0.1
"""A reading that is bad for more than this share of a run gets a remark."""


class Table(NamedTuple):
    header: list[str]
    rows: list[list[str]]
    groups: Sequence[tuple[str, int]] = ()
    """Headings above the header, each with the number of columns that it spans."""


def figure(value: float | None) -> str:
    if value is None:
        return "-"
    if abs(value) >= 1e12:
        return f"{value:.2e}"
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
        ["Time at a limit, min", *(f"{each['time_at_limit'] / 60:,.1f}" for each in inputs)],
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
    return found + [sentence for _, sentence in cautions(summary)]


def _at(time: float) -> str:
    return f"{time:,.10g} s ({time / 60:,.1f} min)"


def _times(count: int) -> str:
    return "once" if count == 1 else f"{count:,} times"


def cautions(summary: Summary) -> list[tuple[str, str]]:
    """Return what happened that the figures do not show. Each has a label for a table, and a sentence."""
    found, length = [], summary["duration"] - summary["start"]
    if trips := summary["trips"]:
        again = f" It tripped {_times(len(trips))} in all." if trips[1:] else ""
        sentence = f"The unit tripped at {_at(trips[0]['at'])} on {trips[0]['cause']}.{again}"
        found.append(("tripped", f"{sentence} The errors and the travel include what the trip did."))
    for incident in summary["incidents"]:
        found.append(("incident", f"{incident['tag']} latched at {_at(incident['at'])}: {incident['what']}."))
    if not summary["model_valid"]:
        left = f"The plant left the range in which its model holds at {_at(summary['model_invalid_at'])}"
        found.append(("model invalid", f"{left}: see Simulation.ModelValid."))
    if clipping := summary["clipping"]:
        sentence = (
            "Every demand of the law was clipped."
            if clipping["duration"] >= length - 1e-6
            else f"The law's demands were clipped for {clipping['duration'] / 60:,.1f} of {length / 60:,.1f} min "
            f"({_times(clipping['count'])}), first at {_at(clipping['first'])}."
        )
        found.append(("clipped", f"{sentence} For example, {clipping['example']}."))
    for warning in summary["controller_warnings"]:
        when = f"{_times(warning['count'])}, {'first ' if warning['count'] > 1 else ''}at {_at(warning['first'])}"
        label, who = ("law warned", "controller") if warning["controller"] else ("tuning", "plant")
        found.append((label, f"The {who} warned {when}: {warning['message'].rstrip('.')}."))
    for name, output in summary["outputs"].items():
        if (bad := output["bad_reading_time"]) > OFTEN_BAD * length:
            sentence = f"The reading of {name} was bad for {bad / 60:,.1f} of {length / 60:,.1f} min."
            found.append(("bad readings", f"{sentence} Its figures are those of the true value."))
    if jumps := summary["time_jumps"]:
        sentence = (
            f"Time jumped {_times(jumps)}, by a reset or a snapshot. The figures leave out what was undone."
        )
        found.append(("time jumped", sentence))
    if summary["start"]:
        found.append(("late start", f"The figures begin at {_at(summary['start'])}, not at time zero."))
    return [(label, printable(sentence)) for label, sentence in found]
