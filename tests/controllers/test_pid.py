"""Derivative action, setpoint weighting and proportional-only loops, against the textbook's equations."""

import json

import numpy as np
import pytest
from loops import LoopUnderTest, edited
from scipy.signal import cont2discrete, lfilter
from support import toml

import fccu
from fccu_controllers.config import load_controller
from fccu_controllers.runtime.controller import Controller, InputDescription, PlantDescription

PID = "gain = 2, integral_time = 30, derivative_time = 8, derivative_filter = 4, setpoint_weight = 0.6"


class OpenLoop:
    """One loop, which is given its measurements by the test. Its input starts at 50."""

    def __init__(self, folder, keys, limits=""):
        text = (
            f'law = "pi"\nperiod = 2\ninputs.u = {{{limits}}}\nloop = [{{output = "y", input = "u", {keys}}}]'
        )
        plant = PlantDescription(("y",), ("y",), {"u": InputDescription(-1e3, 1e3, 50.0, False)})
        self.controller = Controller(load_controller(toml(folder, "c", text)), plant)
        self.input = 50.0

    def feed(self, measurements, setpoints=0.0, manual=False):
        inputs = []
        for measured, setpoint in np.broadcast(measurements, setpoints):
            answer = self.controller.answer(0.0, np.array([measured, setpoint, self.input, manual], float))
            (self.input,), self.memory = answer.moves, answer.memory
            inputs.append(self.input)
        return np.array(inputs)


def test_a_pid_loop_follows_the_ideal_form(tmp_path):
    measured, setpoints = np.random.default_rng(0).normal(size=(2, 60)) * (np.arange(60) > 0)

    def filtered(numerator, denominator, signal):
        top, bottom, _ = cont2discrete((numerator, denominator), 2, "backward_diff")
        return lfilter(top[0], bottom, signal)

    terms = 0.6 * setpoints - measured + filtered([1], [30, 0], setpoints - measured)
    expected = 50 + 2 * (terms - filtered([8, 0], [8 / 4, 1], measured))
    assert OpenLoop(tmp_path, PID).feed(measured, setpoints) == pytest.approx(expected)


@pytest.mark.parametrize("keys", ["gain = 2", "gain = 2, derivative_time = 5"])
@pytest.mark.parametrize("limits", ["limits = [45, 52]", "max_move = 1"])
def test_a_proportional_loop_keeps_its_bias_through_limits_and_bad_quality(tmp_path, keys, limits):
    loop = OpenLoop(tmp_path, keys, limits)
    inputs = loop.feed([0, *[-9] * 5, np.nan, 4, 9, 0, -20, *[1] * 30])
    assert inputs.max() > 51.9
    assert inputs[-1] == pytest.approx(48)


@pytest.mark.parametrize("keys", ["gain = 2", "gain = 2, derivative_time = 5", PID])
@pytest.mark.parametrize("samples_in_manual", [0, 3])
def test_return_from_manual_makes_no_bump(tmp_path, keys, samples_in_manual):
    loop = OpenLoop(tmp_path, keys, "limits = [45, 52]")
    loop.feed([0, *[-9] * 40])
    loop.feed([-9] * 40, setpoints=-9)
    loop.input = 47.0
    loop.feed([-9] * samples_in_manual, setpoints=-9, manual=True)
    assert loop.feed([-9] * 3, setpoints=-9) == pytest.approx([47] * 3)


@pytest.mark.parametrize("limits", ["limits = [45, 53]", "max_move = 2.5"])
def test_a_clipped_derivative_kick_does_not_drive_the_input_backwards(tmp_path, limits):
    keys = "gain = 2, integral_time = 1e9, derivative_time = 20"
    inputs = OpenLoop(tmp_path, keys, limits).feed([0, *[-1] * 30])
    assert inputs.min() >= 50
    assert inputs[-1] == pytest.approx(52)


def test_a_pid_loop_does_not_wind_up(tmp_path):
    loop = OpenLoop(tmp_path, PID, "limits = [45, 52]")
    assert loop.feed([0] * 200, setpoints=5)[-1] == 52
    assert loop.feed([0], setpoints=-0.1)[0] < 52


@pytest.mark.parametrize("keys", ["gain = 2", PID])
def test_a_restored_loop_carries_on_exactly(tmp_path, keys):
    measured = np.random.default_rng(1).normal(size=40)
    first, second = (OpenLoop(tmp_path, keys, "max_move = 1") for _ in range(2))
    first.feed(measured[:20])
    second.input = first.input
    second.controller.restart(first.memory)
    assert second.feed(measured[20:]).tolist() == first.feed(measured[20:]).tolist()


def test_a_pi_loop_saves_only_its_last_setpoint_and_measurement(tmp_path):
    loop = OpenLoop(tmp_path, "gain = 2, integral_time = 30")
    loop.feed([1.5])
    assert json.loads(loop.memory)[1] == [[0, 1.5]]


@pytest.mark.parametrize("key", ["derivative_time = 5", "setpoint_weight = 0.5"])
def test_the_decoupler_refuses_loops_that_are_not_plain_pi(tmp_path, key):
    with pytest.raises(fccu.FccuError, match="loop 1: the decoupler's loops need an integral_time"):
        LoopUnderTest(edited(tmp_path, "decoupler", ("[[loop]]", f"[[loop]]\n{key}")))
