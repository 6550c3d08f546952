"""Exported FMUs, run by FMPy and by a C program, against the simulator."""

import ctypes
import struct
import subprocess
import zipfile
from contextlib import ExitStack
from functools import cache
from pathlib import Path

import fmpy
import numpy as np
import pytest
from fmpy.fmi1 import FMICallException
from fmpy.fmi2 import FMU2Slave, fmi2CallbackFunctions, fmi2CallbackLoggerTYPE
from fmpy.validation import validate_fmu
from support import toml
from tools import require

from fccu import Plant
from fccu.interop.fmu import compilers
from fccu.interop.fmu.archive import build_fmu
from fccu.interop.fmu.contents import contents_of
from fccu_simulator.config.plant import load_plant
from fccu_simulator.config.scenario import load_scenario
from fccu_simulator.errors import FccuError, SolverError
from fccu_simulator.files.loading import bundled

AIR, RISER = "Inputs.AirFlow", "Measurements.RiserTemperature"
QUICK = ("reference", "linear-3x3")
PLANTS = [pytest.param(name, marks=[] if name in QUICK else pytest.mark.slow) for name in bundled("plant")]
ODD_PLANT = r"""
    description = "<a> & \"b\" */ \u0001 é"
    model = "transfer-matrix"
    step = 0.7
    actuators.int = { delay = 2.0, lag = 3.0, rate_limit = 0.2, range = [-1.0, 4.0] }
    [parameters]
    inputs.int = { description = "]]> \u0000", unit = "%s%n\"\\??/\n°", start = 1.0, range = [-5.0, 5.0] }
    inputs.der = { unit = "t/h" }
    outputs.int = { unit = "°C", start = 20.0 }
    channel = [
        { input = "int", output = "int", gain = 2.0, time_constant = 9.0, dead_time = 3.3 },
        { input = "der", output = "int", gain = 0.5, time_constant = 0.0, dead_time = 1.4 },
        { input = "der", output = "int", gain = 0.01, time_constant = 4.0, integrating = true },
    ]
"""


class Instance:
    """An initialised FMU in FMPy, with its variables by name."""

    def __init__(self, path, start_time=0.0):
        description = fmpy.read_model_description(path, validate=False)
        self.variables = {each.name: each for each in description.modelVariables}
        self.time, self.messages = start_time, []
        self.fmu = FMU2Slave(
            guid=description.guid,
            unzipDirectory=path.with_suffix(""),
            modelIdentifier=description.coSimulation.modelIdentifier,
        )
        self._callbacks = fmi2CallbackFunctions()
        self._callbacks.logger = fmi2CallbackLoggerTYPE(lambda *call: self.messages.append(call[-1].decode()))
        self.fmu.instantiate(callbacks=self._callbacks)
        self.initialise()

    def initialise(self):
        self.fmu.setupExperiment(startTime=self.time)
        self.fmu.enterInitializationMode()
        self.fmu.exitInitializationMode()

    def __getitem__(self, name):
        variable = self.variables[name]
        return getattr(self.fmu, f"get{variable.type}")([variable.valueReference])[0]

    def __setitem__(self, name, value):
        variable = self.variables[name]
        getattr(self.fmu, f"set{variable.type}")([variable.valueReference], [value])

    def step(self, duration, parts=1):
        for _ in range(parts):
            self.fmu.doStep(self.time, duration / parts)
            self.time += duration / parts


@pytest.fixture(scope="module")
def export(tmp_path_factory):
    require("cc", "gcc", "clang")

    @cache
    def exported(plant, start=None):
        path = tmp_path_factory.mktemp("fmu") / "plant.fmu"
        contents = contents_of(load_scenario(None, plant, start=start).plant)
        path.write_bytes(build_fmu(contents, compilers.plan_builds([])))
        fmpy.extract(path, path.with_suffix(""))
        return path

    return exported


@pytest.fixture
def load(export):
    with ExitStack() as exits:

        def loaded(plant, start=None, **options):
            instance = Instance(export(plant, start), **options)
            exits.callback(instance.fmu.freeInstance)
            return instance

        yield loaded


@pytest.fixture(scope="module")
def odd_plant(tmp_path_factory):
    return toml(tmp_path_factory.mktemp("odd"), "2 é&'-;#", ODD_PLANT)


def ideal_plant(folder, plant, start=None):
    """The simulator's plant, with ideal instruments."""
    loaded = load_plant(plant)
    lines = [
        f"instruments.{name} = {{ delay = 0.0, lag = 0.0, noise = 0.0, dropout = 0.0, range = [-1e9, 1e9] }}"
        for name in loaded.file.instruments
    ]
    return Plant(plant, scenario=toml(folder, "ideal", "\n".join(lines)), start=start)


def difference(instance, plant):
    """The largest difference of any output, each in its own unit."""
    outputs = [name for name, each in instance.variables.items() if each.causality == "output"]
    return np.max([abs(instance[name] - plant[name]) for name in outputs])


@pytest.mark.parametrize("name", PLANTS)
def test_fmpy_validates_the_fmu_and_its_variables_are_the_tags(export, name):
    assert validate_fmu(str(export(name))) == []
    plant, variables = load_plant(name), fmpy.read_model_description(export(name)).modelVariables
    for variable in variables:
        tag = plant.tags[variable.name]
        assert (variable.unit or "") == tag.unit and variable.description.startswith(tag.description)
        if variable.type == "Real":
            assert (float(variable.min), float(variable.max)) == (tag.low, tag.high)
    wanted = {name for name, tag in plant.tags.items() if tag.group in ("Inputs", "Measurements")}
    assert wanted <= {variable.name for variable in variables}


@pytest.mark.parametrize("name", PLANTS)
def test_instances_with_different_communication_steps_match_the_plant(load, tmp_path, name):
    plant, loaded = ideal_plant(tmp_path, name), load_plant(name)
    instances = {parts: load(name) for parts in (1, 6, 24, 60, 70, 600)}  # 60, 10, 2.5, 1, 6/7 and 0.1 s
    untouched, random = load(name), np.random.default_rng(0)
    starts = {f"Inputs.{short}": plant[f"Inputs.{short}"] for short in loaded.model.manipulated}
    assert difference(untouched, plant) == 0
    for _ in range(5):
        for tag, start in starts.items():
            size = 0.01 * start if loaded.tags[tag].low >= 0 else 1.0
            value = min(start + size * random.uniform(-1, 1), loaded.tags[tag].high)
            for each in (plant, *instances.values()):
                each[tag] = value
        plant.step(60)
        untouched.step(60)
        for parts, instance in instances.items():
            instance.step(60, parts)
            assert difference(instance, plant) < 1e-6
    assert difference(untouched, plant) > 1e-3


@pytest.mark.slow
def test_a_starting_condition_malfunctions_and_a_loop_in_manual_match_the_plant(load, tmp_path):
    instance, plant = load("unit", "hot-standby"), ideal_plant(tmp_path, "unit", "hot-standby")
    writes = {
        "Inputs.TorchOil": 0.35,
        "Malfunctions.StrippingSteamLoss": 0.2,
        "Loops.AirFlow.Manual": True,
        "Loops.AirFlow.Output": plant["Loops.AirFlow.Output"] + 1,
    }
    for each in (instance, plant):
        for tag, value in writes.items():
            each[tag] = value
        each.step(300)
    assert instance["Measurements.FeedFlow"] < 1e-6
    assert difference(instance, plant) < 1e-6


def test_a_plant_with_odd_names_actuators_and_dead_times_matches(export, load, odd_plant):
    assert validate_fmu(str(export(odd_plant))) == []
    instance, plant, random = load(odd_plant, start_time=1e6), Plant(odd_plant), np.random.default_rng(1)
    for _ in range(60):
        steps = int(random.integers(1, 20))
        for tag in ("Inputs.int", "Inputs.der"):
            instance[tag] = plant[tag] = random.uniform(-5, 5)
        instance.step(0.7 * steps, int(random.integers(1, 9)))
        plant.step(0.7 * steps)
        assert difference(instance, plant) < 1e-9
    units = {
        each.name: each.baseUnit for each in fmpy.read_model_description(export(odd_plant)).unitDefinitions
    }
    assert (units["t/h"].kg, units["t/h"].s, units["t/h"].factor) == (1, -1, pytest.approx(1 / 3.6))
    assert units["°C"].offset == 273.15
    with pytest.raises(FMICallException):
        instance["Inputs.int"] = 6.0
    assert instance.messages == ['Inputs.int = 6 is outside its range, -5 to 5 %%s%%n"\\??/\n°']


def test_between_the_plants_steps_inputs_act_at_once_and_outputs_are_current(load, odd_plant):
    instance = load(odd_plant)
    instance.step(0.25)
    instance["Inputs.der"] = 100.0
    for _ in range(6):  # all before the dead time of the other channel has passed
        instance.step(0.2)
        time = instance.time - 0.25
        exact = time - 4 * (1 - np.exp(-time / 4))
        assert instance["Measurements.int"] - 20 == pytest.approx(exact, rel=0.01)


def test_a_view_follows_its_input_and_cannot_be_set(load):
    instance, plant = load("reference"), Plant()
    instance["Inputs.CatalystFlow"] = plant["Inputs.CatalystFlow"] = 300.0
    assert instance["Inputs.CatalystValve"] == pytest.approx(plant["Inputs.CatalystValve"])
    with pytest.raises(FMICallException):
        instance["Inputs.CatalystValve"] = 50.0
    assert instance.messages == ["Inputs.CatalystValve is read-only"]


def test_a_serialised_state_continues_in_another_instance(load, odd_plant):
    first, second = load(odd_plant), load(odd_plant)
    first["Inputs.int"] = 3.0
    first.step(4.0)  # within a step, and with the move still in the dead time
    data = first.fmu.serializeFMUstate(first.fmu.getFMUstate())
    for other, message in (
        (data[:-1], "not a saved state"),
        (b"[" + data[1:], "not a saved state"),
        (data[:99] + bytes([data[99] ^ 1]) + data[100:], "damaged"),
    ):
        with pytest.raises(FMICallException):
            second.fmu.deSerializeFMUstate(other)
        assert message in second.messages[-1]
    second.fmu.setFMUstate(second.fmu.deSerializeFMUstate(data))
    second.time = first.time
    for each in (first, second):
        each.step(10.0)
    assert second["Measurements.int"] == first["Measurements.int"] > 20.5


@pytest.mark.parametrize("value", [0.0, 1e3, np.nan, np.inf])
def test_after_an_input_out_of_range_no_step_is_taken_until_a_reset(load, value):
    instance = load("reference")
    with pytest.raises(FMICallException):
        instance["Inputs.FeedFlow"] = value
    assert "Inputs.FeedFlow" in instance.messages[0] and "outside its range" in instance.messages[0]
    with pytest.raises(FMICallException):
        instance.step(1)
    instance.fmu.reset()
    instance.initialise()
    instance.step(1)
    assert instance[RISER] == pytest.approx(Plant()[RISER])


@pytest.mark.parametrize(("now", "duration"), [(5, 1), (np.nan, 1), (0, -1), (0, np.nan), (0, np.inf)])
def test_a_step_that_makes_no_sense_is_an_error(load, now, duration):
    instance = load("reference")
    with pytest.raises(FMICallException):
        instance.fmu.doStep(now, duration)
    assert "the step" in instance.messages[0]


def test_the_solver_fails_where_the_simulators_does(load, tmp_path):
    text = """
        model = "state-space"
        start.steady = false
        parameters = { inputs.u = {}, outputs.y = {}, a = [[1.0]], b = [[1.0]], c = [[1.0]], d = [[0.0]] }
    """
    path = toml(tmp_path, "unstable", text)
    instance, plant = load(path), Plant(path)
    instance["Inputs.u"] = plant["Inputs.u"] = 1.0
    with pytest.raises(SolverError):
        plant.step(1000)
    with pytest.raises(FMICallException):
        instance.step(1000)
    assert f"the solver failed at {plant.time:g} s" in instance.messages[0]
    assert instance["Measurements.y"] == pytest.approx(plant["Measurements.y"], rel=1e-12)


def test_leaving_the_valid_range_gives_a_warning(load):
    instance, plant, tags = load("reference"), Plant(), load_plant("reference").tags
    for each in (instance, plant):
        each[AIR], each["Inputs.CatalystFlow"] = tags[AIR].low, tags["Inputs.CatalystFlow"].high
        each.step(7200)
    assert not instance["Simulation.ModelValid"] and "valid range" in instance.messages[0]
    assert difference(instance, plant) < 1e-6


def run_c_host(path, folder):
    """Return the riser temperature of `reference` 600 s after a step in air, from a process with no Python."""
    description, host = fmpy.read_model_description(path, validate=False), folder / "host"
    source = Path(__file__).with_name("test_fmu_host.c")
    compiler = require("cc", "gcc", "clang")
    subprocess.run([compiler, f"-I{compilers.fmi_headers()}", source, "-o", host, "-ldl"], check=True)
    (binary,) = Path(fmpy.extract(path, folder / "unpacked")).glob(f"binaries/{fmpy.platform}/*")
    references = {each.name: str(each.valueReference) for each in description.modelVariables}
    arguments = [host, binary, description.guid, references[AIR], "26", references[RISER]]
    done = subprocess.run(arguments, env={}, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return float(done.stdout)


@pytest.fixture
def after_more_air():
    plant = Plant()
    plant[AIR] = 26.0
    plant.step(600)
    return pytest.approx(plant[RISER], abs=1e-6, rel=0)


def test_a_c_program_runs_the_binary(export, tmp_path, after_more_air):
    assert run_c_host(export("reference"), tmp_path) == after_more_air


@pytest.mark.slow
def test_zig_builds_a_binary_that_runs(fccu, tmp_path, after_more_air):
    pytest.importorskip("ziglang")
    if fmpy.platform_tuple != "x86_64-linux":
        pytest.skip("the binary is for x86-64 Linux")
    assert fccu("export", "fmu", "--platform", "linux", "--out", "a.fmu")[0] == 0
    assert run_c_host(tmp_path / "a.fmu", tmp_path) == after_more_air


def test_a_universal_binary_lists_each_processor_and_where_its_code_is():
    parts = [struct.pack("<III", 0xFEEDFACF, kind, 3) + b"code" * kind for kind in (7, 5000)]
    joined = compilers.universal_binary(parts)
    assert joined[:8] == bytes.fromhex("cafebabe00000002")
    entries = struct.iter_unpack(">5I", joined[8:48])
    for part, kind, (processor, _, offset, size, alignment) in zip(parts, (7, 5000), entries, strict=True):
        assert (processor, joined[offset : offset + size], offset % 2**alignment) == (kind, part, 0)


def test_the_command_writes_sources_that_build_alone_and_says_what_is_lacking(fccu, tmp_path):
    compiler = require("cc", "gcc", "clang")
    text = 'model = "transfer-matrix"' + ODD_PLANT.partition('"transfer-matrix"')[2].replace("\n    ", "\n")
    path = toml(tmp_path, "noisy", text.replace("lag = 3.0", "noise = 0.1"))
    status, output = fccu("export", "fmu", "--plant", path, "--out", "a.fmu")
    description = fmpy.read_model_description(tmp_path / "a.fmu")
    assert status == 0
    for said in (output, description.description):
        assert "The noise of these actuators: int." in said and "trip" not in said and "Alarms" not in said
    with zipfile.ZipFile(tmp_path / "a.fmu") as archive:
        archive.extractall(tmp_path)
    files = description.buildConfigurations[0].sourceFileSets[0].sourceFiles
    flags = ["-std=c99", "-pedantic-errors", "-shared", "-fPIC", f"-I{compilers.fmi_headers()}"]
    subprocess.run([compiler, *flags, *files, "-o", "own.so", "-lm"], cwd=tmp_path / "sources", check=True)
    assert ctypes.CDLL(str(tmp_path / "sources" / "own.so")).fmi2DoStep


def test_the_logic_of_a_plant_is_reported_and_inputs_that_need_it_are_left_out():
    contents = contents_of(load_plant("unit"))
    said = " ".join(contents.omissions)
    for part in ("latching trips", "Malfunctions.SpentValveSticky", "Tracking", "Instruments (", "Alarms ("):
        assert part in said
    left_out = set(contents.plant.model.tagged_model_inputs) - set(contents.inputs)
    assert {tag.short for tag in left_out} == {"RegeneratedValveSticky", "SpentValveSticky"}


@pytest.mark.slow
def test_stiction_is_found_even_from_a_start_with_shut_valves():
    cold = load_plant("complex").starting_from("cold")
    sticky = "Malfunctions.SpentValveSticky"
    assert cold.tags[sticky] not in contents_of(cold).inputs
    cold.model_input[cold.model.model_input_index(sticky)[0]] = 0.5
    with pytest.raises(FccuError, match=sticky):
        contents_of(cold)


@pytest.mark.slow
def test_a_start_that_needs_the_logic_is_refused(tmp_path):
    text = """
        model = "unit"
        parameters.safety.low_feed = 45.0
    """
    with pytest.raises(FccuError, match=r"discrete logic.*Tripped"):
        contents_of(load_plant(toml(tmp_path, "tripping", text)))


@pytest.mark.parametrize(
    ("compiler", "arguments", "message"),
    [
        ("no-such-compiler", [], "CC names no-such-compiler"),
        ("false", [], "made no binary"),
        ("false", ["--start", "warm"], "unknown starting condition 'warm'"),
    ],
)
def test_a_failed_export_names_the_cause_and_keeps_the_old_file(
    fccu, tmp_path, monkeypatch, compiler, arguments, message
):
    monkeypatch.setenv("CC", compiler)
    (tmp_path / "a.fmu").write_text("old")
    status, output = fccu("export", "fmu", "--out", "a.fmu", "--overwrite", *arguments)
    assert status != 0 and message in output
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a.fmu", "old")]


@pytest.mark.parametrize(
    ("missing", "platforms", "message"),
    [("fmpy", [], r"\[fmu\]"), ("ziglang", ["windows"], r"\[fmu-cross\]"), ("ziglang", [], "no C compiler")],
)
def test_a_missing_tool_is_named_with_its_extra(monkeypatch, missing, platforms, message):
    find_spec = compilers.find_spec
    monkeypatch.setattr(compilers, "find_spec", lambda name: None if name == missing else find_spec(name))
    monkeypatch.setenv("PATH", "")
    monkeypatch.delenv("CC", raising=False)
    with pytest.raises(FccuError, match=message):
        compilers.plan_builds(platforms)
