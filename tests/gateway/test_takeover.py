import pytest

from fccu.gateway.takeover import Demand, Takeover
from fccu_simulator.errors import Refusal
from fccu_simulator.tags.table import plant_input

AIR = plant_input("Air", "", "kg/s", 0, 60, 25)
HEATER = plant_input("Heater", "", "K", 350, 650, 430)


def demand(value, tag=AIR):
    return Demand(tag, value, is_zero=not value)


@pytest.mark.parametrize(
    ("before", "after", "reach_the_plant"),
    [
        ([], [30], [30]),
        ([], [0, 0], []),
        ([0], [0, 0, 26], [26]),
        ([60], [0], []),
        ([25], [40, 10], [40, 10]),
        ([50], [50, 45, 40, 35, 30, 28], [30, 28]),
        ([25.1], [25.1], [25.1]),
        ([25], [25], []),
    ],
)
def test_an_output_acts_from_its_first_write_that_is_no_bump(before, after, reach_the_plant):
    takeover, written = Takeover(), []
    takeover.remember([demand(value) for value in before])
    for value in after:
        written += takeover.select([demand(value)], {AIR.name: 25.0}) + takeover.confirm()
    assert [each.value for each in written] == reach_the_plant


@pytest.mark.parametrize("stays_enabled", [True, False])
def test_a_step_to_zero_waits_until_the_plc_confirms_its_enable(stays_enabled):
    takeover = Takeover()
    for value in (25, 0):
        assert takeover.select([demand(value)], {AIR.name: 25.0}) == []
    if not stays_enabled:
        takeover.release()
    assert takeover.confirm() == ([demand(0)] if stays_enabled else [])


def test_a_zero_outside_the_range_is_an_error_only_once_the_output_acts():
    takeover = Takeover()
    takeover.check(demand(0, HEATER))
    takeover.select([demand(430, HEATER)], {HEATER.name: 430.0})
    with pytest.raises(Refusal, match="outside its range"):
        takeover.check(demand(0, HEATER))
