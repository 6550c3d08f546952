"""The runtime enforces a controller file's limits, even on a user's law that ignores them."""

import numpy as np
import pytest
from loops import LoopUnderTest
from support import toml

LAW = """import fccu
class Jump(fccu.Law):
    def step(self, sample):
        return sample.inputs + self.setup.settings["jump"]
"""
both_directions = pytest.mark.parametrize("sign", [1, -1])


def jumping(folder, jump, air, catalyst=""):
    """A loop whose law asks for the same change in both inputs at every sample."""
    (folder / "jump.py").write_text(LAW, encoding="utf-8")
    inputs = f"inputs.CatalystFlow = {{ {catalyst} }}\ninputs.AirFlow = {{ {air} }}"
    return LoopUnderTest(toml(folder, "jump", f'law = "jump.py:Jump"\nperiod = 1\njump = {jump}\n{inputs}'))


@both_directions
def test_each_input_moves_by_at_most_its_own_max_move(sign, tmp_path):
    rig = jumping(tmp_path, sign * 3, air="max_move = 0.1", catalyst="max_move = 2")
    for _ in range(3):
        assert rig.sample() == pytest.approx([sign * 2, sign * 0.1])


@both_directions
def test_a_move_within_max_move_or_without_one_is_made_in_full(sign, tmp_path):
    rig = jumping(tmp_path, sign * 0.5, air="max_move = 0.6")
    assert rig.sample() == pytest.approx([sign * 0.5, sign * 0.5])


@pytest.mark.parametrize(("jump", "limit"), [(5, 27), (-5, 24)])
def test_an_input_stops_at_its_limit(jump, limit, tmp_path):
    rig = jumping(tmp_path, jump, air="limits = [24, 27]")
    for _ in range(2):
        rig.sample()
        assert rig["Inputs.AirFlow"] == limit


@pytest.mark.parametrize(("left_at", "limit"), [(28.0, 27), (23.0, 24)])
def test_an_input_left_outside_its_limits_returns_at_max_move(left_at, limit, tmp_path):
    outward = np.sign(left_at - limit)
    rig = jumping(tmp_path, outward, air="limits = [24, 27], max_move = 0.4")
    rig["Control.AirFlow.Manual"], rig["Inputs.AirFlow"] = True, left_at
    assert rig.sample()[1] == 0
    rig["Control.AirFlow.Manual"] = False
    moves = [rig.sample()[1] for _ in range(4)]
    assert moves == pytest.approx(-outward * np.array([0.4, 0.4, 0.2, 0]))
