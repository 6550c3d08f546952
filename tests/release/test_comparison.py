"""The comparisons refuse what would break a user's program, and accept additions."""

import abc

import click
import numpy as np
import pytest
from release.comparison import RELEASES, broken_promises, differences
from release.runs import thin
from release.surface import describe_command, describe_object


def test_the_first_release_is_found():
    assert "d754d22" in [release.name for release in RELEASES]


@pytest.mark.parametrize(
    ("later", "is_broken"),
    [
        (lambda a, b=1, *, c=2: None, False),
        (lambda a, b=1, d=3, *, c=2, e=4, **more: None, False),
        (lambda a=0, b=1, c=2: None, False),
        (lambda a, *, c=2: None, True),
        (lambda renamed, b=1, *, c=2: None, True),
        (lambda a, d=3, b=1, *, c=2: None, True),
        (lambda a, b=5, *, c=2: None, True),
        (lambda a, b, *, c=2: None, True),
        (lambda a, *, b=1, c=2: None, True),
        (lambda a, /, b=1, *, c=2: None, True),
        (lambda a, b=1, *, c=2, d: None, True),
    ],
)
def test_a_signature_may_only_become_more_lenient(later, is_broken):
    released = describe_object(lambda a, b=1, *, c=2: None)
    assert bool(broken_promises(released, describe_object(later))) == is_broken


def test_a_class_may_gain_members_but_not_lose_one_or_gain_an_abstract_one():
    def describe(**members):
        return describe_object(abc.ABCMeta("Example", (), members))

    released = describe(step=lambda self: None)
    assert broken_promises(released, describe(step=lambda self: None, save=lambda self: None)) == []
    assert broken_promises(released, describe()) == ["/step is gone"]
    stricter = describe(step=lambda self: None, save=abc.abstractmethod(lambda self: None))
    assert broken_promises(released, stricter) == ["/save is new and required"]


def mode(*choices, default="a"):
    return click.Option(["--mode"], type=click.Choice(choices), default=default)


@pytest.mark.parametrize(
    ("parameters", "problem"),
    [
        ([mode("a", "b", "c"), click.Option(["--new"]), click.Argument(["new"], required=False)], None),
        ([], "/run/--mode is gone"),
        ([mode("a")], "/run/--mode/choices: 'b' is gone"),
        ([mode("a", "b", default="b")], "/run/--mode/default: 'a' became 'b'"),
        ([mode("a", "b"), click.Option(["--new"], required=True)], "/run/--new is new and required"),
        ([mode("a", "b"), click.Argument(["new"])], "/run/argument 1 is new and required"),
    ],
)
def test_a_command_may_only_gain_choices_and_optional_parameters(parameters, problem):
    def describe(given):
        return describe_command(click.Group(commands=[click.Command("run", params=given)]))

    assert broken_promises(describe([mode("a", "b")]), describe(parameters)) == ([problem] if problem else [])


@pytest.mark.parametrize(
    ("change", "is_broken"),
    [
        ({"low": -1.0, "high": 70.0, "write": ["O", "C", "I"]}, False),
        ({"low": 1.0}, True),
        ({"high": 50.0}, True),
        ({"type": "Float"}, True),
        ({"unit": "t/h"}, True),
        ({"write": ["I"]}, True),
    ],
)
def test_a_tag_may_only_gain_range_and_roles(change, is_broken):
    tag = {"type": "Double", "unit": "kg/s", "low": 0.0, "high": 60.0, "write": ["O", "I"]}
    assert bool(broken_promises({"Air": tag}, {"Air": tag | change, "New": tag})) == is_broken


def test_a_lost_tag_and_a_changed_status_are_named():
    released = {"tags": {"Air": {}}, "write": "BadOutOfRange"}
    assert broken_promises(released, {"tags": {}, "write": "Good"}) == [
        "/tags/Air is gone",
        "/write: 'BadOutOfRange' became 'Good'",
    ]


def test_values_may_differ_only_in_their_last_digits():
    released = {"Riser": [777.0, 0.0]}
    assert differences(released, {"Riser": [777.000001, 1e-12], "New": [1.0]}) == []
    for later in ([777.01, 0.0], [777.0, float("nan")], [777.0, None], [777.0]):
        assert differences(released, {"Riser": later})
    assert differences(released, {}) == ["/Riser is gone"]


def test_a_thinned_trend_shows_a_change_between_its_samples():
    time = np.arange(100.0)
    changed = np.where(time == 3, 4.0, time)
    assert differences(thin({"Time": time}), thin({"Time": changed}))
