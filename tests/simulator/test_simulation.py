"""Scenarios, devices, ownership and snapshots on the pure Simulation."""

import json
from dataclasses import replace

import casadi as ca
import numpy as np
import pytest
from support import toml

from fccu_simulator.config.scenario import load_scenario
from fccu_simulator.engine.simulation import Simulation
from fccu_simulator.errors import Reason, Refusal, SolverError

AIR, MEASURED_AIR, DESIGN_AIR = "Inputs.AirFlow", "Measurements.AirFlow", 25.378


@pytest.fixture
def build(tmp_path):
    """A simulation from the text of a plant file and of a scenario file."""

    def builder(plant="", scenario=""):
        plant_file = toml(tmp_path, "plant", f'model = "reference"\n{plant}')
        return Simulation(load_scenario(toml(tmp_path, "scenario", scenario), plant_file))

    return builder


def trace(simulation, tag, steps):
    values = []
    for _ in range(steps):
        simulation.advance()
        values.append(simulation.read(tag))
    return np.array(values)


def events_of(simulation):
    events = []
    simulation.listen(events.append)
    return events


def event(at, tag, value, ramp=0):
    return f'[[event]]\nat = {at}\nset = {{ "{tag}" = {value} }}\nramp = {ramp}\n'


@pytest.mark.parametrize("kind", ["instruments", "actuators"])
@pytest.mark.parametrize(
    ("setting", "expected"),
    [
        ("lag = 4", 2 * (1 - np.exp(-np.arange(1, 7) / 4))),
        ("delay = 3", [0, 0, 0, 2, 2, 2]),
        ("rate_limit = 0.5", [0.5, 1, 1.5, 2, 2, 2]),
        ("range = [0, 26.378]", [1] * 6),
    ],
)
def test_a_device_shapes_a_step(build, kind, setting, expected):
    simulation = build(f"[{kind}.AirFlow]\n{setting}")
    simulation.write(AIR, DESIGN_AIR + 2, "test")
    assert trace(simulation, MEASURED_AIR, 6) - DESIGN_AIR == pytest.approx(expected, abs=1e-9)
    true = DESIGN_AIR + (2 if kind == "instruments" else expected[-1])
    assert simulation.read("TrueValues.AirFlow") == pytest.approx(true)


@pytest.mark.parametrize("kind", ["instruments", "actuators"])
def test_noise_has_its_deviation_and_follows_the_seed(build, kind):
    first, again, other = (
        trace(build(f"[{kind}.AirFlow]\nnoise = 0.2", f"seed = {seed}"), MEASURED_AIR, 600)
        for seed in (1, 1, 2)
    )
    assert (first.mean(), first.std()) == pytest.approx((DESIGN_AIR, 0.2), abs=0.025)
    assert (first == again).all()
    assert (first != other).all()


def test_a_lost_sample_repeats_the_last_and_a_scenario_adds_to_the_plants_instrument(build):
    simulation = build("[instruments.AirFlow]\nnoise = 0.2", "[instruments.AirFlow]\ndropout = 0.3")
    assert (np.diff(trace(simulation, MEASURED_AIR, 1000)) == 0).mean() == pytest.approx(0.3, abs=0.05)


@pytest.mark.parametrize(
    ("fault", "on", "off", "expected"),
    [
        ("Bias", 1.5, 0, [28.5] * 3),
        ("Drift", 36, 0, [27.01, 27.02, 27.03]),
        ("Frozen", True, False, [DESIGN_AIR] * 3),
        ("Failed", True, False, [np.nan] * 3),
    ],
)
def test_a_fault_changes_the_reading_alone_until_it_is_mended(build, fault, on, off, expected):
    simulation = build()
    simulation.write(f"Malfunctions.AirFlow.{fault}", on, "test")
    simulation.write(AIR, 27, "test")
    np.testing.assert_allclose(trace(simulation, MEASURED_AIR, 3), expected)
    assert simulation.read("TrueValues.AirFlow") == 27
    simulation.write(f"Malfunctions.AirFlow.{fault}", off, "test")
    assert trace(simulation, MEASURED_AIR, 1) == [27]


def test_the_noise_fault_has_its_deviation(build):
    simulation = build(scenario=event(0, "Malfunctions.AirFlow.Noise", 0.5))
    assert trace(simulation, MEASURED_AIR, 600).std() == pytest.approx(0.5, rel=0.1)


def test_events_apply_in_time_order_before_the_instruments_are_sampled(build):
    simulation = build(scenario=event(4, AIR, 27) + event(1.5, AIR, 26))
    assert trace(simulation, MEASURED_AIR, 5).tolist() == [DESIGN_AIR, 26, 26, 27, 27]


def test_a_ramp_runs_straight_from_the_present_value(build):
    simulation = build(scenario=event(0, AIR, 26) + event(2, AIR, 28, ramp=4))
    assert trace(simulation, AIR, 7).tolist() == [26, 26, 26.5, 27, 27.5, 28, 28]


def test_valve_and_flow_are_two_views_and_a_write_to_either_ends_a_ramp(build):
    simulation = build(scenario=event(0, "Inputs.CatalystValve", 70, ramp=10))
    assert trace(simulation, "Inputs.CatalystFlow", 2) == pytest.approx([61 * 4.9, 62 * 4.9])
    simulation.write("Inputs.CatalystFlow", 245, "test")
    assert trace(simulation, "Inputs.CatalystValve", 2).tolist() == [50, 50]
    simulation.write("Inputs.CatalystValve", 100, "test")
    assert simulation.read("Inputs.CatalystFlow") == 490


def test_rows_come_every_ten_seconds_and_at_the_end(build):
    simulation, times = build(scenario="duration = 25"), []
    simulation.on_row.append(lambda time, _: times.append(time))
    simulation.advance(100)
    simulation.advance(100)
    assert times == [0, 10, 20, 25]
    assert simulation.read("Simulation.Finished") is True


def test_a_step_that_binary_cannot_hold_gives_exact_times_and_no_extra_rows(build):
    simulation, times = build("step = 0.7", "duration = 700"), []
    simulation.on_row.append(lambda time, _: times.append(time))
    simulation.advance(1000)
    assert (len(times), times[49]) == (71, 490)


@pytest.mark.parametrize(
    ("tag", "value", "reason"),
    [
        (AIR, 60.1, Reason.OUT_OF_RANGE),
        (AIR, np.nan, Reason.OUT_OF_RANGE),
        pytest.param(AIR, 10**400, Reason.OUT_OF_RANGE, id="huge"),
        (AIR, "26", Reason.WRONG_TYPE),
        (AIR, True, Reason.WRONG_TYPE),
        (MEASURED_AIR, 26, Reason.NOT_WRITABLE),
        ("Inputs.Air", 26, Reason.UNKNOWN),
    ],
)
def test_a_refused_write_changes_nothing(build, tag, value, reason):
    simulation = build()
    before = simulation.save()
    with pytest.raises(Refusal) as refused:
        simulation.write(tag, value, "test")
    assert refused.value.reason is reason
    assert simulation.save() == before


def test_an_owned_input_takes_writes_only_in_manual_and_moves_only_out_of_it(build):
    simulation = build(scenario=event(1, "Inputs.CatalystFlow", 280))
    events, held = events_of(simulation), simulation.attach("pi", 10, ["Inputs.CatalystFlow"], [])
    with pytest.raises(Refusal, match="owned by 'pi'"):
        simulation.write("Inputs.CatalystValve", 50, "test")
    with pytest.raises(Refusal, match="already owned"):
        simulation.attach("rival", 10, ["Inputs.CatalystValve"], [])
    simulation.answer(held, [300])
    assert trace(simulation, "Inputs.CatalystFlow", 1) == [300]
    assert (events[-1].kind, events[-1].who) == ("refused", "scenario")

    simulation.write("Control.CatalystValve.Manual", True, "test")
    simulation.write("Inputs.CatalystValve", 50, "test")
    simulation.answer(held, [310])
    simulation.detach(held, "done")
    assert simulation.read("Inputs.CatalystFlow") == 245
    assert simulation.read("Control.CatalystValve.Owner") == ""


def test_a_controllers_moves_apply_all_or_none(build):
    simulation = build()
    held = simulation.attach("pi", 10, [AIR, "Inputs.FeedFlow"], [])
    with pytest.raises(Refusal, match="FeedFlow"):
        simulation.answer(held, [26, 1000])
    assert (simulation.read(AIR), held.due) == (DESIGN_AIR, 0)


def test_leaving_the_valid_range_is_told_once(build):
    simulation = build(scenario=event(0, AIR, 0))
    events = events_of(simulation)
    simulation.advance(1200)
    assert [each.source for each in events if each.kind == "warning"] == ["Simulation.ModelValid"]


def test_a_solver_failure_leaves_the_last_good_state_and_the_plant_can_go_on(build):
    scenario = build("[actuators.AirFlow]\nrate_limit = 1").scenario
    model = scenario.plant.model

    def singular_above_27(state, model_input):
        balances = model.equations(state, model_input)
        return balances._replace(outputs={**balances.outputs, "Conversion": ca.sqrt(27 - model_input[AIR])})

    plant = replace(scenario.plant, model=replace(model, equations=singular_above_27))
    simulation = Simulation(replace(scenario, plant=plant))
    simulation.write(AIR, 40, "test")
    simulation.advance()
    events, good = events_of(simulation), simulation.save()
    for _ in range(3):
        with pytest.raises(SolverError, match="at 1 s"):
            simulation.advance(5)
    assert all(simulation.save()[part] == good[part] for part in ("tick", "state", "tags"))
    assert "last good state" in events[-1].message
    simulation.write(AIR, 25, "test")
    assert trace(simulation, MEASURED_AIR, 2) == pytest.approx([DESIGN_AIR, 25])


@pytest.mark.parametrize("at", [0, 7, 23])
def test_a_run_saved_as_json_continues_exactly_and_a_reset_repeats_it(build, at):
    device = "delay = 3\nlag = 5\nnoise = 0.1\nrate_limit = 0.2\n"
    plant = f"[actuators.AirFlow]\n{device}[instruments.RiserTemperature]\n{device}dropout = 0.2"
    scenario = (
        event(5, AIR, 27, ramp=30)
        + event(6, "Malfunctions.FeedFlow.Drift", 9)
        + event(20, "Malfunctions.Conversion.Failed", 1)
        + event(40, "Inputs.CatalystValve", 61)
    )
    original, copy = build(plant, scenario), build(plant, scenario)
    original.advance(at)
    copy.advance(50)
    copy.restore(json.loads(json.dumps(original.save(), allow_nan=False)))
    for simulation in (original, copy):
        simulation.advance(60 - at)
    assert copy.save() == original.save()
    copy.reset("test")
    copy.advance(60)
    assert copy.save() == original.save()


def test_a_plant_starts_at_rest_at_other_inputs(build):
    simulation = build("[start.set]\nInputs.AirFlow = 25.9")
    bed = simulation.read("Measurements.RegeneratorTemperature")
    assert bed == pytest.approx(975.9, abs=0.1)
    assert trace(simulation, "Measurements.RegeneratorTemperature", 300) == pytest.approx(bed, abs=1e-6)
    assert simulation.read("Setpoints.RegeneratorTemperature") == bed


def test_hold_and_adjust_find_the_inputs_for_given_temperatures(build):
    simulation = build(
        '[start]\nhold = { RiserTemperature = 781, CycloneTemperature = 992 }\nadjust = ["CatalystValve", "AirFlow"]'
    )
    simulation.advance(600)
    assert simulation.read("Measurements.RiserTemperature") == pytest.approx(781, abs=1e-6)
    assert simulation.read("Measurements.CycloneTemperature") == pytest.approx(992, abs=1e-6)


def test_a_given_state_is_where_the_plant_starts(build):
    assert (
        build("[start.state]\nregenerator_temperature = 950").read("TrueValues.RegeneratorTemperature") == 950
    )
