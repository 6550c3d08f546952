import json

import pytest
from support import toml

from fccu_simulator.config.control_room import CONTROL_ROOM
from fccu_simulator.config.plant import load_plant
from fccu_simulator.errors import FccuError, Refusal

HIGH, LOW = "Alarms.CycloneTemperatureHigh.ShelvedFor", "Alarms.Flaring.ShelvedFor"


def test_unit_has_no_rules_until_a_file_gives_it_some(tmp_path):
    tags = load_plant("unit").tags
    assert CONTROL_ROOM not in tags
    assert tags[HIGH].accept(60) == 60
    tags = load_plant(toml(tmp_path, "p", 'model = "unit"\ncontrol_room.shelve_high_priority = false')).tags
    assert tags[LOW].accept(60) == 60
    with pytest.raises(Refusal, match="read-only"):
        tags[HIGH].accept(60)


def test_a_file_inherits_the_rules_of_complex_and_may_change_one(tmp_path):
    plant = load_plant(toml(tmp_path, "p", 'model = "complex"\ncontrol_room.confirm_bypasses = false'))
    room = json.loads(plant.tags[CONTROL_ROOM].initial)
    assert (room["confirm_bypasses"], room["shelving_needs_reason"]) == (False, True)
    assert len(set(room["tag_numbers"].values())) == len(room["tag_numbers"]) > 0
    assert room["help"].keys() == plant.alarms.keys()


def test_a_tag_number_for_an_unknown_measurement_is_refused(tmp_path):
    with pytest.raises(FccuError, match=r"tag_numbers.*RiserTemp"):
        load_plant(toml(tmp_path, "p", 'model = "reference"\ncontrol_room.tag_numbers.RiserTemp = "TI-1"'))
