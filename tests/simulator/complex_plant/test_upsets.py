"""What each upset does, and that an operator's writes can recover from it."""

import numpy as np
import pytest
from complex_runs import Run, scenario

from fccu_simulator.numerics.integrator import Integrator

slow = pytest.mark.slow


def test_a_spent_valve_that_fails_open_trips_the_unit_and_then_lets_air_across():
    run = Run().set({"Malfunctions.SpentValveFailsOpen": 1.0}).run(180)
    assert run["Safety.FirstOut"] == "LowStripperLevel"
    assert run.run(420).incidents == {"AirInColumn"}


@slow
def test_lowering_the_regenerators_pressure_saves_a_unit_that_has_lost_its_seal():
    run = Run().set({"Malfunctions.SpentValveFailsOpen": 1.0}).run(240)
    run.set({"Setpoints.RegeneratorPressure": 220.0}).run(1200)
    assert run["Diagnostics.SpentSeal"] < 10
    assert not run.incidents


def test_the_riser_holds_its_heat_through_a_trip():
    riser = Run().set({"Safety.Trip": True}).trend("RiserTemperature", 60)
    assert 790 < riser.min() < riser.max() < 830


def test_water_in_the_feed_raises_the_pressure_at_once():
    run = Run().set({"Malfunctions.WaterInFeed": 1.0})
    assert run.trend("ReactorPressure", 30).max() >= 235 + 10
    assert not run.run(300)["Safety.Tripped"]


def test_a_lost_compressor_raises_the_pressure_until_the_flare_holds_it_and_can_be_restarted():
    run = Run()
    before = run["DrumPressure"]
    run.set({"Malfunctions.CompressorTrip": 1.0}).run(10)
    assert run["DrumPressure"] - before == pytest.approx(8, rel=0.3)
    run.set({"Malfunctions.CompressorTrip": 0.0}).run(240)
    assert (run["ReactorPressure"], run["FlareFlow"]) == pytest.approx((242, 8.2), abs=0.7)
    assert run["Margin"] < 0
    run.set({"Machines.WetGasCompressor.Start": True}).run(900)
    assert run["FlareFlow"] < 0.1
    assert not run["Safety.Tripped"]


@slow
@pytest.mark.parametrize("is_shut", [False, True])
def test_at_low_feed_the_compressor_surges_only_with_its_spillback_shut(is_shut):
    run = Run().set({"Loops.CompressorSurgeMargin.Manual": is_shut})
    run.set({"Inputs.FeedFlow": 0.6 * 40.63}, ramp=300)
    assert (run.trend("CompressorSurgeMargin", 600).min() < 0) == is_shut
    assert run["Machines.WetGasCompressor.TripCause"] == ("Surge" if is_shut else "")


@slow
@pytest.mark.parametrize("start", ["design", "partial-burn", "turndown"])
def test_both_machines_ride_through_a_trip_of_the_unit(start):
    run = Run(start).set({"Safety.Trip": True}).run(600)
    assert run["Machines.AirBlower.Running"] and run["Machines.WetGasCompressor.Running"]
    assert not run.incidents


def test_warmer_air_costs_the_blower_capacity():
    run = Run(controller=None).set({"Inputs.AirFlow": 40.0}).run(150)
    before = run["AirFlow"]
    run.set({"Disturbances.AirTemperature": 465.0}).run(150)
    assert 0.04 <= 1 - run["AirFlow"] / before <= 0.06


def test_a_lost_slurry_pumparound_overheats_the_bottoms():
    run = Run()
    before = run["BottomsTemperature"]
    run.set({"Malfunctions.SlurryPumpTrip": 1.0}).run(300)
    assert run["BottomsTemperature"] - before == pytest.approx(685 - 637, rel=0.3)


@slow
@pytest.mark.parametrize("restarts", [False, True])
def test_the_bottoms_coke_unless_the_slurry_pump_is_started_again(restarts):
    run = Run().set({"Malfunctions.SlurryPumpTrip": 1.0}).run(300).set({"Malfunctions.SlurryPumpTrip": 0.0})
    run["Machines.SlurryPump.Start"] = restarts
    assert run.run(900).incidents == (set() if restarts else {"CokedBottoms"})


@slow
def test_a_lost_middle_pumparound_floods_the_column():
    run = Run().set({"Malfunctions.MiddlePumpTrip": 1.0}).run(900)
    assert run["ColumnLoad"] > 100
    assert run["ColumnPressureDrop"] > 16


@slow
def test_air_decides_between_partial_and_full_burn():
    run = Run("partial-burn").set({"Control.AirFlow.Manual": True})
    run["Inputs.AirFlow"] = 1.12 * run["Inputs.AirFlow"]
    bed = run["RegeneratorTemperature"]
    for _ in range(240):
        run.run(10)
        assert run["RegeneratorTemperature"] > 950
        assert min(run["FlueGasOxygen"], run["FlueGasCO"]) < 0.3
    assert run["FlueGasOxygen"] > 1 and run["FlueGasCO"] < 0.05
    assert run["RegeneratorTemperature"] > bed + 25


@slow
def test_too_little_air_snowballs_and_more_air_with_less_feed_catches_up():
    run = Run("partial-burn").set({"Control.AirFlow.Manual": True, "Inputs.AirFlow": 22.5}).run(900)
    assert "CokeOnCatalystHigh" in run.alarms
    run.set({"Inputs.AirFlow": 28.0, "Inputs.FeedFlow": 36.0}, ramp=120).run(1500)
    assert run["CokeOnRegeneratedCatalyst"] < 0.25
    assert not run["Safety.Tripped"]


@slow
def test_lost_promoter_brings_afterburn_and_a_larger_dose_eases_it():
    run = Run().set({"Malfunctions.PromoterLoss": 1.0}).run(600)
    assert "AfterburnHigh" in run.alarms
    before = run["Afterburn"]
    assert run.set({"Inputs.Promoter": 100.0}).run(300)["Afterburn"] < 0.8 * before


def test_the_stack_is_clean_only_while_the_boiler_is_alight():
    run = Run("partial-burn")
    assert run["StackCO"] < 500
    assert run.set({"Malfunctions.BoilerFlameOut": 1.0}).run(10)["StackCO"] > 40_000


def test_feed_into_a_cold_riser_trips_the_unit_whatever_is_bypassed():
    run = Run("hot-standby").set({"Inputs.CatalystFlow": 0.0}).run(600)
    assert run["Safety.LowRiserTemperature.Active"] and not run["Safety.Tripped"]
    run.set({"Inputs.FeedFlow": 40.0}).run(15)
    assert run["Safety.FirstOut"] == "LowRiserTemperature"
    assert run["Diagnostics.SoakedOil"] > 10


@slow
def test_oil_that_soaks_the_catalyst_burns_later_in_the_regenerator():
    def bed_after(feed):
        run = Run("hot-standby").set(
            {"Malfunctions.RiserTemperature.Frozen": True, "Inputs.CatalystFlow": 0.0}
        )
        run.set({"Inputs.FeedFlow": feed}).run(90).set({"Inputs.FeedFlow": 0.0}).run(60)
        soaked = run.incidents
        run.set({"Inputs.CatalystFlow": 150.0, "Inputs.AirFlow": 25.0})
        return soaked, run.trend("CycloneTemperature", 900).max(), run.incidents

    clean, soaked = bed_after(0.0), bed_after(40.0)
    assert (clean[0], soaked[0]) == (set(), {"OilSoakedCatalyst"})
    assert soaked[1] > clean[1] + 150
    assert "OverheatedCyclones" in soaked[2] - clean[2]


@slow
def test_torch_oil_left_on_through_a_blower_trip_pools_and_lights_at_the_restart():
    run = Run("hot-standby").set({"Malfunctions.AirFlow.Frozen": True, "Inputs.TorchOil": 0.6})
    run.set({"Safety.LowRegeneratedValveDifferential.Bypass": True, "Machines.AirBlower.Stop": True}).run(400)
    assert "TorchOilPooled" in run.incidents
    run.set({"Malfunctions.AirFlow.Frozen": False, "Machines.AirBlower.Start": True}).run(170)
    before = run["RegeneratorTemperature"]
    assert run.trend("RegeneratorTemperature", 200).max() > before + 10
    assert run["Diagnostics.PooledTorchOil"] < 5


@slow
def test_the_air_heater_warms_a_cold_bed_at_a_safe_rate():
    run = Run("cold").set({"Inputs.AirFlow": 10.0, "Machines.AirBlower.Start": True}).run(300)
    run.set({"Inputs.AirHeaterFuel": 0.04, "Machines.AirHeater.Start": True}).run(200)
    before = run["RegeneratorTemperature"]
    assert 50 <= 4 * (run.run(900)["RegeneratorTemperature"] - before) <= 100


@slow
def test_a_week_without_make_up_and_an_hour_in_a_very_hot_bed_cost_activity():
    plant = scenario().plant
    model, names = plant.model, [state.name for state in plant.model.states]
    model_input, activity = plant.model_input.copy(), names.index("activity")
    model_input[model.model_input_index("Internal.Ageing")[0]] = 1.0
    hot = plant.state.copy()
    hot[names.index("regenerator_temperature")] = 1090.0
    assert 0.005 <= -3600 * np.array(model.function(hot, model_input)[0]).ravel()[activity] <= 0.02
    model_input[model.model_input_index("Inputs.CatalystMakeUp")[0]] = 0.0
    integrator = Integrator(model, plant.state, model_input)
    for _ in range(7 * 24 * 6):
        integrator.advance(600.0)
    assert 0.04 <= 1 - integrator.state[activity] <= 0.07
    assert integrator.state[names.index("metals")] > 1.05


def test_a_running_plant_ages_and_its_promoter_fades_over_two_days():
    run = Run(controller=None).set({"Inputs.CatalystMakeUp": 0.0, "Inputs.Promoter": 0.0})
    before = run["Promoter"]
    run.run(300)
    assert run["Promoter"] == pytest.approx(before * np.exp(-300 / 172_800), rel=1e-5)
    assert run["EquilibriumActivity"] == pytest.approx(100 - 300 / 86_400, abs=3e-4)
