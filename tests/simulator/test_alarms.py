import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import toml

from fccu_simulator.config.plant import load_plant
from fccu_simulator.config.scenario import load_scenario
from fccu_simulator.engine.simulation import Simulation
from fccu_simulator.errors import FccuError, Refusal

PLANT = """
    model = "reference"
    [alarms.Hot]
    tag = "Measurements.FeedTemperature"
    high = 436
    deadband = 0.5
    delay = 3
    message = "Feed too hot"
    suppressed_by = ["Control.FeedFlow.Manual"]
"""


class Bench:
    def __init__(self, plant):
        self.simulation = Simulation(load_scenario(None, plant))
        self.events = []
        self.simulation.listen(self.events.append)

    def do(self, tag=None, value=None, seconds=0):
        if tag:
            self.simulation.write(tag, value, "test")
        self.simulation.advance(seconds)
        return self.simulation.read("Alarms.Hot.State")

    def feed(self, temperature, seconds=4):
        return self.do("Inputs.FeedTemperature", temperature, seconds)

    def acknowledge(self):
        return self.do("Alarms.Hot.Acknowledged", True)


@pytest.fixture
def bench(tmp_path):
    return Bench(toml(tmp_path, "p", PLANT))


def test_an_alarm_waits_out_its_delay_and_clears_beyond_its_deadband(bench):
    assert [bench.feed(437, 3), bench.feed(435, 1), bench.feed(437, 3), bench.feed(437, 1)] == [
        *["normal"] * 3,
        "unacknowledged",
    ]
    assert [bench.feed(435.6), bench.acknowledge(), bench.feed(435.4)] == [
        "unacknowledged",
        "acknowledged",
        "normal",
    ]
    assert [event.kind for event in bench.events if "alarm" in event.kind] == [
        "alarm",
        "alarm state",
        "alarm state",
    ]


@pytest.fixture(params=["high", "low"])
def beyond(request, tmp_path):
    """A function that holds the reading some kelvin beyond the limit, and returns whether the alarm is active."""
    sign, limit = (1, 436) if request.param == "high" else (-1, 433)
    plant = PLANT.replace("high = 436", f"{request.param} = {limit}\n    clear_delay = 5")
    bench = Bench(toml(tmp_path, "p", plant))

    def hold(kelvin, seconds):
        bench.feed(limit + sign * kelvin, seconds)
        return bench.simulation.read("Alarms.Hot.Active")

    return hold


def test_an_alarm_is_raised_just_beyond_its_limit_after_its_delay(beyond):
    assert [beyond(-0.01, 20), beyond(0.01, 3), beyond(0.01, 1)] == [False, False, True]


def test_an_alarm_stays_active_within_its_deadband(beyond):
    assert [beyond(1, 4), beyond(-0.49, 20), beyond(-0.51, 20)] == [True, True, False]
    assert not beyond(-0.01, 20)  # the deadband does not move the limit at which it is raised


def test_an_alarm_clears_only_after_an_unbroken_clear_delay(beyond):
    assert [beyond(1, 4), beyond(-1, 5), beyond(1, 1), beyond(-1, 5)] == [True] * 4
    assert not beyond(-1, 1)


def test_log_entries_carry_the_new_state_of_an_alarm(bench):
    states = [bench.feed(437), bench.acknowledge(), bench.feed(430)]
    assert [event.details.alarm_state for event in bench.events if "alarm" in event.kind] == states


def test_an_alarm_that_returns_unseen_still_needs_acknowledging(bench):
    states = [bench.feed(437), bench.feed(430), bench.feed(437), bench.feed(430), bench.acknowledge()]
    assert states == ["unacknowledged", "returned", "unacknowledged", "returned", "normal"]
    with pytest.raises(Refusal):
        bench.do("Alarms.Hot.Acknowledged", False)


def test_a_shelved_or_suppressed_alarm_is_quiet_and_comes_back_as_new(bench):
    assert [bench.feed(437), bench.acknowledge()] == ["unacknowledged", "acknowledged"]
    assert [bench.do("Alarms.Hot.ShelvedFor", 60, 59), bench.do(seconds=1)] == ["shelved", "unacknowledged"]
    assert bench.do("Control.FeedFlow.Manual", True, 1) == "suppressed"
    assert bench.do("Control.FeedFlow.Manual", False, 1) == "unacknowledged"


def test_a_bad_reading_neither_raises_nor_clears_an_alarm(bench):
    bench.feed(437)
    bench.do("Malfunctions.FeedTemperature.Failed", True)
    assert bench.feed(430) == "unacknowledged"


ACTIONS = st.one_of(
    st.tuples(st.just("Inputs.FeedTemperature"), st.sampled_from([430, 435.8, 437])),
    st.tuples(st.just("Alarms.Hot.ShelvedFor"), st.sampled_from([0, 3, 10])),
    st.tuples(st.just("Control.FeedFlow.Manual"), st.booleans()),
    st.just(("Alarms.Hot.Acknowledged", True)),
)


def test_alarms_continue_exactly_from_a_saved_state(tmp_path):
    plant = toml(tmp_path, "p", PLANT)
    first, second = Bench(plant), Bench(plant)

    @settings(max_examples=40)
    @given(st.lists(st.tuples(ACTIONS, st.integers(0, 5)), min_size=4, max_size=12))
    def check(steps):
        first.simulation.reset("test")
        for action, seconds in steps:
            second.simulation.restore(json.loads(json.dumps(first.simulation.save())))
            assert first.do(*action, seconds) == second.do(*action, seconds)
            assert first.simulation.save() == second.simulation.save()

    check()


def test_a_plant_file_inherits_alarms_and_can_change_or_drop_them(tmp_path):
    text = 'model = "reference"\nalarms.RiserTemperatureHigh.high = 780\nalarms.RiserTemperatureLow.enabled = false'
    alarms = load_plant(toml(tmp_path, "p", text)).alarms
    assert (alarms["RiserTemperatureHigh"].high, alarms["RiserTemperatureHigh"].priority) == (780, "high")
    assert "RiserTemperatureLow" not in alarms
    assert "CycloneTemperatureHigh" in alarms
    with pytest.raises(FccuError, match=r"alarms.Hot: .* is not a number that the control room sees"):
        load_plant(toml(tmp_path, "p", PLANT.replace("Measurements.Feed", "TrueValues.Feed")))


def test_an_event_waits_for_its_condition_fires_once_and_survives_a_save(tmp_path):
    scenario = toml(tmp_path, "s", """
        [[event]]
        at = 10
        when = { tag = "Measurements.AirFlow", above = 26 }
        delay = 5
        set = { "Disturbances.CokeFactor" = 1.1 }
    """)  # fmt: skip
    simulation, other, events = Simulation(load_scenario(scenario)), Simulation(load_scenario(scenario)), []
    other.listen(events.append)
    simulation.write("Inputs.AirFlow", 27, "test")
    simulation.advance(12)
    other.restore(json.loads(json.dumps(simulation.save())))
    other.advance(60)
    assert [(event.time, event.source) for event in events if event.kind == "write"] == [
        (15, "Disturbances.CokeFactor")
    ]
    scenario.write_text(scenario.read_text().replace("above = 26", "equals = true"))
    with pytest.raises(FccuError, match=r"event 1: when: Measurements.AirFlow is tested with above or below"):
        load_scenario(scenario)
