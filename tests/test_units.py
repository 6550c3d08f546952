import pytest

from fccu.units import UNIT_SETS, conversion, format_quantity, render
from fccu_simulator.config.plant import load_plant
from fccu_simulator.errors import FccuError
from fccu_simulator.tags.table import Tag


@pytest.fixture(scope="module")
def tags():
    return load_plant("unit").tags


@pytest.mark.parametrize(
    ("name", "value", "si", "metric", "us"),
    [
        ("Measurements.RiserTemperature", 373.15, "373.1 K", "100 °C", "212 °F"),
        ("Measurements.RiserTemperature", 273.15, "273.1 K", "0 °C", "32 °F"),
        ("Measurements.Afterburn", 10, "10 K", "10 °C", "18 °F"),
        ("Malfunctions.RiserTemperature.Drift", -5, "-5 K/h", "-5 °C/h", "-9 °F/h"),
        ("Measurements.ReactorPressure", 101.325, "101.3 kPa", "1.01 bar", "0 psig"),
        ("Setpoints.ReactorPressure", 202.65, "202.7 kPa", "2.03 bar", "14.7 psig"),
        ("Malfunctions.ReactorPressure.Bias", 100, "100 kPa", "1 bar", "14.5 psi"),
        ("Measurements.SpentValveDifferential", 100, "100 kPa", "1 bar", "14.5 psi"),
        ("Measurements.StrippingSteam", 1, "1 kg/s", "3.6 t/h", "7.94 klb/h"),
        ("Inputs.FeedFlow", 45, "45 kg/s", "162 t/h", "27172 bbl/d"),  # 4320 m³/d, at 6.2898 bbl/m³
        ("Inputs.AirFlow", 1, "1 kg/s", "3.6 t/h", "1733.3 scfm"),  # 132.28 lb/min, at 0.076315 lb/ft³
        ("Measurements.RegeneratorInventory", 100, "100 t", "100 t", "110.2 ton"),
        ("Measurements.FlueGasOxygen", 0.0123, "0.0123 mol %", "0.0123 mol %", "0.0123 mol %"),
    ],
)
def test_known_values_in_each_unit_set(tags, name, value, si, metric, us):
    assert [format_quantity(value, tags[name], each) for each in UNIT_SETS] == [si, metric, us]


@pytest.mark.parametrize(
    ("name", "description", "unit", "low", "high", "value", "us"),
    [
        ("RiserTemperature", "Change in the riser", "K", -50, 50, 5, "9 °F"),
        ("BedRise", "Rise over the bed", "K", 0, 60, 10, "18 °F"),
        ("RiserTemperature", "Deviation from design", "K", -1e4, 1e4, 5, "9 °F"),
        ("AfterburnerTemperature", "Afterburner", "K", 0, 1200, 1000, "1340.3 °F"),
        ("AfterburnTemperature", "Dilute phase", "K", 800, 1200, 1000, "1340.3 °F"),
        ("RiserTemperature", "Could be either", "K", -1e4, 1e4, 800, "800 K"),
        ("Draft", "Firebox", "kPa", -1, 1, -0.6895, "-0.1 psi"),
        ("Header", "Steam header, gauge", "kPa", 0, 900, 689.5, "100 psi"),
        ("Header", "Steam header", "kPa", 0, 900, 790.8, "100 psig"),
    ],
)
def test_a_users_tag_gets_an_offset_only_if_it_is_absolute(name, description, unit, low, high, value, us):
    assert format_quantity(value, Tag(f"Measurements.{name}", description, unit, low, high), "us") == us


def test_si_changes_nothing_and_a_difference_has_no_offset(tags):
    for tag in tags.values():
        assert conversion(tag, "si") == (tag.unit, 1, 0)
        for unit_set in UNIT_SETS:
            assert conversion(tag, unit_set, difference=True)[1:] == (conversion(tag, unit_set).factor, 0)


def test_marks_are_converted_and_other_braces_stay(tags):
    marked = "Below {Measurements.CycloneTemperature = 1030}, within {Measurements.RiserTemperature by 5}."
    assert render(marked, tags, "us") == "Below 1394.3 °F, within 9 °F."
    plain = "{} {x} {0} {Measurements.Nothing = 3} {Measurements.RiserTemperature = hot} {"
    assert render(plain, tags, "us") == plain


def test_an_unknown_unit_set_is_refused(tags):
    with pytest.raises(FccuError, match="unit set"):
        format_quantity(1, tags["Inputs.AirFlow"], "imperial")
