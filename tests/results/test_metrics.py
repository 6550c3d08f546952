"""The figures of a run, against responses whose figures are known in closed form."""

import numpy as np
import pytest

from fccu.results import metrics

TIME = np.arange(0, 3000, 0.25)
TAU = 120.0  # s


def first_order(at, size):
    return size * (1 - np.exp(-np.maximum(TIME - at, 0) / TAU)), size * (at <= TIME)


def starts(setpoint):
    return [change.first for change in metrics.changes(setpoint)]


@pytest.mark.parametrize(("at", "size"), [(300, 4.0), (300, -6.0), (0, 4.0)])
def test_a_first_order_response(at, size):
    value, setpoint = first_order(at, size)
    (step,) = metrics.responses(TIME, 777 + value, 777 + setpoint, starts(setpoint))
    assert (step.at, step.size, step.overshoot) == (at, size, 0)
    assert (step.rise_time, step.settling_time) == pytest.approx(
        (TAU * np.log(9), TAU * np.log(50)), abs=0.25
    )
    tau = TAU / 60
    expected = {"iae": abs(size) * tau, "ise": size**2 * tau / 2, "itae": abs(size) * tau**2}
    assert metrics.error_integrals(TIME, setpoint - value, starts(setpoint)) == pytest.approx(
        expected, rel=0.003
    )


@pytest.mark.parametrize("size", [4.0, -4.0])
def test_the_overshoot_of_a_second_order_response(size):
    damping, since, setpoint = 0.3, np.maximum(TIME - 300, 0) / TAU, size * (TIME >= 300)
    root = np.sqrt(1 - damping**2)
    value = size * (1 - np.exp(-damping * since) * np.sin(root * since + np.arccos(damping)) / root)
    (step,) = metrics.responses(TIME, value, setpoint, starts(setpoint))
    assert step.overshoot == pytest.approx(4 * np.exp(-np.pi * damping / root), rel=1e-4)


def test_a_response_ends_when_any_setpoint_changes_and_may_never_have_settled():
    value, setpoint = first_order(300, 4.0)
    (step,) = metrics.responses(TIME, value, setpoint, np.searchsorted(TIME, [300, 300 + TAU]).tolist())
    assert (step.rise_time, step.settling_time) == (None, None)
    assert step.final_error == pytest.approx(-4 / np.e, rel=0.003)
    assert (metrics.worst([5.0, None]), metrics.worst([5.0, 7.0])) == (None, 7)


def test_a_ramp_is_one_change():
    assert metrics.changes(np.array([0, 0, 1, 2, 3, 3, 5, 5])) == [(2, 4), (6, 6)]


def violations(demand, max_move=np.inf, manual=(), split=3):
    counter, held = metrics.ViolationCounter(0, 2, max_move), np.isin(range(len(demand)), manual)
    for part in (slice(split), slice(split, None)):
        counter.add(np.array(demand)[part], held[part])
    return counter.count


@pytest.mark.parametrize("split", range(1, 6))
def test_violations_count_steps_beyond_a_limit_or_a_move(split):
    demand = [1.0, 0.0, -0.1, 0.5, 2.0, 2.1]
    assert (violations(demand, split=split), violations(demand, 1, split=split)) == (2, 3)


@pytest.mark.parametrize("split", range(1, 7))
def test_a_move_in_manual_and_the_way_back_from_it_are_no_violations(split):
    demand = [1.0, -3.0, -2.0, -1.0, 0.0, -0.5, 0.0]
    assert violations(demand, 1, manual=[1], split=split) == 1
    assert violations(demand, 1, split=split) == 4
