import hashlib
import math
import runpy

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import ROOT, read_csv, toml

from fccu.gateway.exposed_tags import exposed, released_addresses
from fccu.gateway.map_file import read_map
from fccu.gateway.register_map import Point, RegisterMap
from fccu_opcua_server.runtime.clock import CLOCK_TAGS
from fccu_simulator.config.plant import load_plant
from fccu_simulator.files.loading import bundled
from fccu_simulator.tags.table import Role, Tag, plant_input

RELEASED = {
    "input": (238, "7ec7ad781debdf27"),
    "holding": (105, "9f83484574fd05de"),
    "coil": (111, "9bcedb6853b26ff8"),
    "discrete": (90, "85f511c4390d07ea"),
}
"""For each table: how many addresses have been released, and their checksum. New tags leave these as they are."""


def addresses(path):
    return {(row["Tag"], row["Type"]): (row["Table"], row["Address"], row["Scale"]) for row in read_csv(path)}


def own_plant(folder, outputs, high=10):
    signals = "".join(f"[parameters.outputs.{name}]\nrange = [0, {high}]\n" for name in outputs)
    matrices = f"a = [[-1.0]]\nb = [[1.0]]\nc = {[[1.0]] * len(outputs)}\nd = {[[0.0]] * len(outputs)}\n"
    return toml(
        folder, "own", f'model = "state-space"\n[parameters]\n{matrices}[parameters.inputs.Valve]\n{signals}'
    )


@pytest.mark.parametrize("table", RELEASED)
def test_released_addresses_never_move(table):
    count, checksum = RELEASED[table]
    released = sorted((address, name) for name, address in released_addresses()[table].items())[:count]
    assert hashlib.sha256(repr(released).encode()).hexdigest()[:16] == checksum


@pytest.mark.slow
def test_every_bundled_tag_has_a_stored_address():
    extended = runpy.run_path(str(ROOT / "scripts/update_modbus.py"))["extended"]
    assert extended() == released_addresses(), "run scripts/update_modbus.py"


@pytest.mark.parametrize("plant", bundled("plant"))
def test_the_map_holds_what_an_operator_may_see_and_write_and_nothing_else(plant):
    tags = [*load_plant(plant).tags.values(), *CLOCK_TAGS]
    points = RegisterMap(exposed(tags)).points
    served = {
        point.tag.name: point.table in ("holding", "coil") for point in points if point.tag.group != "Gateway"
    }
    # A tag has one address on every plant, so ShelvedFor stays a holding register where the plant refuses shelving.
    assert served == {
        tag.name: Role.OPERATOR in tag.writers or tag.name.endswith(".ShelvedFor")
        for tag in tags
        if Role.OPERATOR in tag.readers and tag.kind is not str
    }, "after adding tags, run scripts/update_modbus.py"
    used = [(point.table, address) for point in points for address in point.addresses]
    assert len(used) == len(set(used))


def test_a_tag_of_an_unknown_kind_is_hidden():
    assert not exposed([Tag("Secrets.Leak", ""), Tag("Simulation.Secret", ""), Tag("Alarms.High.Secret", "")])


def test_a_users_new_alarm_moves_no_address(fccu, tmp_path):
    alarm = '[alarms.Aaa]\ntag = "Measurements.AirFlow"\nhigh = 50\nmessage = "High"\n'
    fccu("export", "modbus", "--out", "old.csv")
    status, output = fccu(
        "export",
        "modbus",
        "--plant",
        toml(tmp_path, "p", f'model = "reference"\n{alarm}'),
        "--out",
        "new.csv",
    )
    assert status == 0, output
    assert addresses("old.csv").items() < addresses("new.csv").items()


def test_an_appended_signal_moves_no_address(fccu, tmp_path):
    for out, outputs in {"old.csv": ["Level"], "new.csv": ["Level", "Flow"]}.items():
        status, output = fccu("export", "modbus", "--plant", own_plant(tmp_path, outputs), "--out", out)
        assert status == 0 and f"--map {out}" in output
    assert addresses("old.csv").items() < addresses("new.csv").items()


def test_a_saved_map_pins_addresses_and_scaling_and_reserves_a_removed_tag(fccu, tmp_path):
    fccu("export", "modbus", "--plant", own_plant(tmp_path, ["Gone", "Level"]), "--out", "old.csv")
    changed = own_plant(tmp_path, ["New", "Newer", "Level"], high=20)
    fccu("export", "modbus", "--plant", changed, "--out", "loose.csv")
    fccu("export", "modbus", "--plant", changed, "--map", "old.csv", "--out", "pinned.csv")
    old, loose, pinned = map(addresses, ("old.csv", "loose.csv", "pinned.csv"))
    for key in (("Measurements.Level", "float32"), ("Measurements.Level", "uint16")):
        assert loose[key] != old[key] == pinned[key]
    assert pinned["Measurements.Gone", "float32"] == old["Measurements.Gone", "float32"]
    assert read_map(tmp_path / "pinned.csv").keys() > read_map(tmp_path / "old.csv").keys()


def test_a_saved_map_cannot_expose_an_instructors_tag(fccu, tmp_path):
    fccu("export", "modbus", "--out", "map.csv")
    with (path := tmp_path / "map.csv").open("a") as file:
        file.write("TrueValues.RiserTemperature,input,4000,float32,,,,,,,1\n")
    assert (
        RegisterMap(exposed(load_plant("reference").tags.values()), read_map(path)).at("input", 4000) is None
    )


def test_a_map_reads_the_same_after_a_spreadsheet_has_saved_it(fccu, tmp_path):
    fccu("export", "modbus", "--plant", "unit", "--out", "map.csv")
    rows = read_csv(tmp_path / "map.csv")
    for row in rows:
        row.update(High=row["High"].replace(".", ","), Description="")
    lines = ["Our registers", ";".join(rows[0]), *(";".join(row.values()) for row in reversed(rows)), ";;;"]
    (tmp_path / "saved.csv").write_text("\r\n".join(lines), encoding="utf-16")
    assert read_map(tmp_path / "saved.csv") == read_map(tmp_path / "map.csv")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Tag,", "Name,", "it has no column Tag"),
        (",Address,", ",Place,", "it has no column Address"),
        (",1\n", ",2\n", "line 2: its format is 2"),
        (",input,6,", ",input,8,", "has the same address as Measurements.RiserTemperature"),
        (",input,6,", ",input,7,", "must be an even number"),
        (",input,6,", ",input,six,", "Address is 'six', not a number"),
        (",input,6,", ",inputs,6,", "Table is 'inputs'"),
        (",input,6,", ",input,600,", "must be at 5300"),
        ("Gateway.Enable,coil,0", "Gateway.Enable,coil,9", "cannot move"),
    ],
)
def test_a_bad_map_is_refused_with_its_cause(fccu, tmp_path, old, new, message):
    fccu("export", "modbus", "--out", "map.csv")
    (tmp_path / "bad.csv").write_text((tmp_path / "map.csv").read_text().replace(old, new, 1))
    status, output = fccu("export", "modbus", "--map", "bad.csv", "--out", "new.csv")
    assert status == 2 and "bad.csv: " in output and message in output


@given(st.floats(-1e4, 1e4), st.floats(1e-2, 1e4), st.sampled_from([0.0, 1.0]) | st.floats(0, 1))
def test_a_value_that_is_read_can_be_written_back_and_changes_nothing(low, span, share):
    tag = plant_input("X", "", "", low, low + span, low)
    value = low + share * span
    for point in (
        Point(tag, "holding", 4, "float32"),
        Point(tag, "holding", 5002, "uint16", (tag.low, tag.high)),
    ):
        demand = point.decode(point.encode(value))
        assert tag.low <= demand.value <= tag.high
        assert demand.equals(value) or math.isclose(
            demand.value, value, abs_tol=demand.resolution / 2 + 1e-11
        )
