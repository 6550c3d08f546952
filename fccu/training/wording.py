"""The words for tags, times and conditions in a score's reasons."""

from fccu.results.plots import words
from fccu.units import format_quantity
from fccu_simulator.config.expectations import Window
from fccu_simulator.config.scenario_events import Trigger
from fccu_simulator.tags.table import Tag, Value

NOUNS = {"Loops": "loop ", "Alarms": "alarm "}
SUFFIXES = {"Setpoints": " setpoint", "Inputs": " demand", "TrueValues": "", "Measurements": ", as indicated"}
STATES = {
    "Manual": ("in automatic", "in manual"),
    "Running": ("not running", "running"),
    "Tripped": ("not tripped", "tripped"),
    "Stopped": ("not stopped", "stopped"),
}
"""The words for false and true, by the last part of a Boolean tag's name."""


def format_duration(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.1f} min"


def clock_time(seconds: float) -> str:
    """Write a time of the run as minutes and seconds, as the debrief's timeline does."""
    return "{}:{:02}".format(*divmod(round(seconds), 60))


def describe_window(window: Window, duration: float) -> str:
    return f"from {clock_time(window.start)} to {clock_time(duration if window.end is None else window.end)}"


def label(tag: Tag) -> str:
    """Return the name of a tag in plain words."""
    first, _, leaf = (words(part) for part in tag.short.partition("."))
    if tag.group == "Malfunctions":
        return f"{first} transmitter's {leaf.lower()}" if leaf else f"{first}: severity"
    if leaf:
        return f"{first} {NOUNS.get(tag.group, '')}{leaf.lower()}"
    return first + SUFFIXES.get(tag.group, "")


def _states(tag: Tag) -> tuple[str, str] | None:
    return STATES.get(tag.name.rpartition(".")[2]) if tag.kind is bool else None


def describe_value(tag: Tag, value: Value, unit_set: str) -> str:
    if isinstance(value, str):
        return f"“{value}”"
    if tag.kind is bool:
        return (_states(tag) or ("off", "on"))[bool(value)]
    return format_quantity(value, tag, unit_set)


def _subject(tag: Tag) -> str:
    name = label(tag)
    if _states(tag):
        name = name.rpartition(" ")[0] or "the unit"
    name = name if name[1:2].isupper() else name[0].lower() + name[1:]
    return f"{name}," if "," in name else name


def describe_reading(tag: Tag, value: Value, unit_set: str) -> str:
    return f"{_subject(tag)} was {describe_value(tag, value, unit_set)}"


def describe_entry(tag: Tag, value: Value, unit_set: str) -> str:
    verb = "set to" if tag.kind is not bool else "put" if _states(tag) else "switched"
    return f"{_subject(tag)} was {verb} {describe_value(tag, value, unit_set)}"


def describe_condition(tag: Tag, condition: Trigger, unit_set: str) -> str:
    """Return what a condition asks of its tag, such as "above 750 K"."""
    tests = (("", condition.equals), ("above ", condition.above), ("below ", condition.below))
    return " and ".join(
        word + describe_value(tag, value, unit_set) for word, value in tests if value is not None
    )


def describe_requirement(tag: Tag, condition: Trigger, unit_set: str) -> str:
    return f"{_subject(tag)} had to be {describe_condition(tag, condition, unit_set)}"
