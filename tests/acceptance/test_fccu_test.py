"""`fccu test`: the expectations alone, the runner with clients on real sockets, and the whole command."""

import asyncio
import signal
import sys
from types import SimpleNamespace
from xml.etree import ElementTree

import pytest
from asyncua import ua
from hypothesis import given, settings
from hypothesis import strategies as st
from support import connected, toml, until, users_file

from fccu.acceptance.expectations import CheckedSimulation, Finding
from fccu.acceptance.report import all_findings, write_junit
from fccu.acceptance.runner import AcceptanceOptions, AcceptanceRunner
from fccu.certificates import load_or_create_identity
from fccu_opcua_server.security.accounts import load_accounts
from fccu_opcua_server.security.authentication import AccessPolicy
from fccu_opcua_server.server import Endpoint
from fccu_opcua_server.sockets import bind
from fccu_simulator.config.scenario import load_scenario
from fccu_simulator.errors import FccuError, SolverError
from fccu_simulator.numerics.integrator import Integrator
from fccu_simulator.protocol import MAX_SPEED

RISER = "Measurements.RiserTemperature"
BAND = f'{{ tag = "{RISER}", within = [700, 900] }}'
IAE = '{ metric = "iae", of = "RiserTemperature", at_most = 1.9 }'
GAIN = "Control.AirFlow.Gain"
RETUNING = f'{{ at = 0, set = {{ "{GAIN}" = 2 }} }}'
FEED = '{ at = 15, set = { "Inputs.FeedFlow" = 41 } }'


def scenario(folder, expect=BAND, events="", duration=60):
    return toml(folder, "trial", f"duration = {duration}\nexpect = [{expect}]\nevent = [{events}]")


def judged(*arguments, **options):
    return CheckedSimulation(load_scenario(scenario(*arguments, **options)))


def results(simulation):
    return [finding.result for finding in simulation.findings()]


def failures(path):
    return [(each.get("type"), each.get("message")) for each in ElementTree.parse(path).iter("failure")]


@pytest.mark.parametrize(
    ("window", "result"),
    [("to = 12", "passed"), ("to = 13", "failed"), ("from = 13", "failed"), ("from = 14", "passed")],
)
@pytest.mark.parametrize(("fault", "worst"), [("Bias", "778 K"), ("Failed", "a Bad value")])
def test_a_band_sees_one_step_between_two_rows(tmp_path, window, result, fault, worst):
    tag = f'"Malfunctions.RiserTemperature.{fault}"'
    blip = f"{{ at = 13, set = {{ {tag} = 1 }} }}, {{ at = 14, set = {{ {tag} = 0 }} }}"
    simulation = judged(tmp_path, f'{{ tag = "{RISER}", within = [776.5, 777.5], {window} }}', blip)
    simulation.advance(60)
    (finding,) = simulation.findings()
    assert finding.result == result
    if result == "failed":
        assert finding.detail.startswith(f"worst: {worst[:2]}")
        assert finding.detail.endswith("at 0.22 min; first outside at 0.22 min")


def test_a_band_sees_the_last_instant(tmp_path):
    simulation = judged(tmp_path, '{ tag = "Simulation.Time", within = [0, 59.5] }')
    simulation.advance(60)
    assert results(simulation) == ["failed"]


def test_a_ceiling_is_judged_on_the_summarys_figure_and_a_missing_figure_fails(tmp_path):
    settling = '{ metric = "settling_time", of = "RiserTemperature", at_most = "1 h" }'
    travel = '{ metric = "total_variation", of = "FeedFlow", at_most = 0.3 }'
    events = '{ at = 0, set = { "Setpoints.RiserTemperature" = 779 } }, ' + FEED.replace("15", "60")
    simulation = judged(tmp_path, ",".join([IAE, IAE.replace("1.9", "2.1"), settling, travel]), events)
    simulation.advance(60)  # 2 K off for a minute
    assert results(simulation) == ["failed", "passed", "failed", "failed"]


@pytest.mark.parametrize(("kind", "other"), [("trip", "alarm"), ("alarm", "trip")])
def test_only_an_event_of_its_kind_and_in_its_window_fails_an_absence(tmp_path, kind, other):
    windows = ["to = 19", "to = 20", "from = 20", "from = 21"]
    simulation = judged(
        tmp_path, ",".join([*(f'{{ no = "{kind}", {w} }}' for w in windows), f'{{ no = "{other}" }}'])
    )
    simulation.advance(20)
    simulation.log(kind, RISER, "plant", "too hot")
    simulation.advance(40)
    assert results(simulation) == ["passed", "failed", "failed", "passed", "passed"]
    assert "too hot" in simulation.findings()[1].detail


def test_what_a_run_did_not_reach_never_passes(tmp_path):
    simulation = judged(tmp_path, f'{BAND}, {IAE}, {{ no = "trip" }}, {{ no = "trip", to = 30 }}')
    simulation.advance(59)
    assert results(simulation) == ["not reached"] * 3 + ["passed"]


@pytest.mark.parametrize(
    "name", ["quick-check", "setpoint-steps", "cyclone-steps", "interaction", "feed-upsets"]
)
def test_a_plant_left_alone_fails_a_bundled_scenario(name):
    simulation = CheckedSimulation(load_scenario(name))
    while not (simulation.finished or "failed" in results(simulation)):
        simulation.advance(600)
    assert "failed" in results(simulation)


@pytest.mark.parametrize(
    ("expect", "message"),
    [
        (BAND.replace("Riser", "Rizer"), f"did you mean '{RISER}'"),
        (BAND.replace("within", "witin"), "did you mean 'within'"),
        (IAE.replace("iae", "overshot"), "did you mean 'overshoot'"),
        (IAE.replace("Riser", "Rizer"), "did you mean 'RiserTemperature'"),
        (IAE.replace("iae", "total_variation"), "unknown input"),
        (IAE.replace(", at_most = 1.9", ""), "at_most: this key is missing"),
        ('{ no = "alarms" }', "did you mean 'alarm'"),
        ('{ no = "trip", to = 61 }', "after the scenario's end"),
        ("{ from = 3 }", "give tag and within"),
        ("3", "should be a table"),
    ],
)
def test_a_mistaken_expectation_is_named_at_load(tmp_path, expect, message):
    with pytest.raises(FccuError, match=f"trial.toml: expect 1.*{message}"):
        judged(tmp_path, expect)


@settings(max_examples=40)
@given(text=st.text(st.characters(exclude_categories=()) | st.sampled_from('<&"\0\x1b\ud800\uffff')))
def test_junit_is_well_formed_whatever_the_text(tmp_path, text):
    write_junit(tmp_path / "j.xml", text, [Finding(text, "passed", text), Finding(text, "failed", text)], 1)
    ((_, message),) = failures(tmp_path / "j.xml")
    assert len(message) == len(text)
    assert all(kept == c for kept, c in zip(message, text, strict=True) if c.isprintable())


@pytest.fixture
def runner(stack, tmp_path):
    """Starts a test in this process. Gives a connected client, and a way to wait for the findings."""

    async def start(free_run=False, speed=MAX_SPEED, user=None, events=FEED):
        simulation = judged(tmp_path, events=events)
        access_policy = AccessPolicy(load_accounts(users_file(tmp_path)), None) if user else AccessPolicy()
        endpoint = Endpoint(
            stack.enter_context(bind("127.0.0.1", 0)), load_or_create_identity("server", None), access_policy
        )
        runner = AcceptanceRunner(
            simulation,
            endpoint,
            AcceptanceOptions(None, None, speed, free_run, 60),
            SimpleNamespace(requested=False),
        )
        playing = asyncio.create_task(runner.run())
        stack.callback(playing.cancel)
        tags = await stack.enter_async_context(connected(runner.server.url, user))

        async def findings():
            await until(playing.done)
            return all_findings(simulation, playing.result())

        return tags, findings

    return start


async def attach(tags, owned="Inputs.AirFlow"):
    await tags.call("Control.Attach", "mine", 10.0, [owned], [owned], 1.0)


async def answer_until_told(tags):
    moves = []
    with pytest.raises(ua.uaerrors.BadShutdown):
        while True:
            _, moves, *_ = await tags.call("Control.Exchange", ua.Variant(moves, ua.VariantType.Double))


def assert_ended_early(findings, cause):
    assert [finding.result for finding in findings] == ["failed", "not reached"]
    assert cause in findings[0].detail


async def test_lockstep_waits_for_an_attachment_and_refuses_the_clock_and_disturbances(runner):
    tags, findings = await runner()
    assert await tags.write("Inputs.AirFlow", 25.4) == "Good"
    for name in ("Simulation.Speed", "Disturbances.CokeFactor"):
        assert await tags.write(name, 1.0) == "BadUserAccessDenied"
    assert await tags.read("Simulation.Time") == 0
    await attach(tags)
    await answer_until_told(tags)
    assert [finding.result for finding in await findings()] == ["passed", "passed"]


async def test_a_plain_clients_first_write_starts_a_free_run(runner):
    tags, findings = await runner(free_run=True)
    assert await tags.read("Simulation.Time") == 0
    await tags.write("Inputs.AirFlow", 25.4)
    assert [finding.result for finding in await findings()] == ["passed", "passed"]


@pytest.mark.parametrize(("tag", "value"), [("Setpoints.RiserTemperature", 777.0), ("Inputs.FeedFlow", 40.0)])
async def test_rewriting_the_scenario_fails_the_run(runner, tag, value):
    tags, findings = await runner(free_run=True)
    await tags.write(tag, value)
    assert_ended_early(await findings(), f"wrote {tag}")


async def test_an_instructors_reset_fails_the_run(runner):
    tags, findings = await runner(user="instructor")
    await tags.call("Simulation.Reset")
    assert_ended_early(await findings(), "called Simulation.Reset")


async def test_owning_an_input_cannot_keep_an_upset_away(runner):
    tags, findings = await runner()
    await attach(tags, "Inputs.FeedFlow")
    await answer_until_told(tags)
    assert_ended_early(await findings(), "an event of the scenario was refused")


async def offer_gain(tags):
    await tags.call("Control.Attach", "mine", 10.0, ["Inputs.AirFlow"], [GAIN], 60.0)
    await tags.call("Control.OfferTuning", "Inputs.AirFlow", RISER, 1.0)


async def test_a_controller_that_takes_the_scenarios_retuning_passes(runner):
    tags, findings = await runner(events=RETUNING)
    await offer_gain(tags)
    moves = []
    with pytest.raises(ua.uaerrors.BadShutdown):
        while True:
            _, values, *_ = await tags.call("Control.Exchange", ua.Variant(moves, ua.VariantType.Double))
            moves = [23.4 + gain for gain in values]
    assert [finding.result for finding in await findings()] == ["passed", "passed"]


async def test_a_clients_retuning_fails_the_run(runner):
    tags, findings = await runner()
    await offer_gain(tags)
    await tags.write(GAIN, 3.0)
    assert_ended_early(await findings(), f"wrote {GAIN}")


async def test_a_new_offer_cannot_undo_the_scenarios_retuning(runner):
    tags, findings = await runner(events=RETUNING)
    await offer_gain(tags)
    await tags.call("Control.OfferTuning", "Inputs.AirFlow", RISER, 1.1)
    assert_ended_early(await findings(), "the retuning of the loop on AirFlow ends")


async def test_a_retuning_that_no_controller_takes_fails_the_run(runner):
    tags, findings = await runner(free_run=True, events=RETUNING)
    await tags.write("Inputs.AirFlow", 25.4)
    run, _ = await findings()
    assert run.result == "failed" and f"no controller took the scenario's retuning of {GAIN}" in run.detail


async def test_a_controller_that_hangs_fails_in_lockstep(runner):
    tags, findings = await runner()
    await attach(tags)
    assert_ended_early(await findings(), "its lease lapsed")


async def test_a_controller_that_hangs_fails_a_free_run_shorter_than_its_lease(runner):
    tags, findings = await runner(free_run=True)
    await attach(tags)
    run, _ = await findings()
    assert run.result == "failed"
    assert "its lease lapsed" in run.detail


async def test_a_solver_failure_fails_the_run(runner, monkeypatch):
    def fail(*_):
        raise SolverError("no convergence")

    tags, findings = await runner()
    monkeypatch.setattr(Integrator, "advance", fail)
    await attach(tags)
    await answer_until_told(tags)
    assert_ended_early(await findings(), "the solver failed at 0 s")


def test_a_started_controller_gets_through_a_locked_door_and_is_judged(fccu, tmp_path):
    step = '{ at = 0, set = { "Setpoints.RiserTemperature" = 785 } }'
    access = ["--users", users_file(tmp_path), "--encrypted-only"]
    path = scenario(tmp_path, f"{BAND}, {IAE}", step)
    status, output = fccu("test", path, "--controller=pi", "--junit=j.xml", *access)
    assert status == 1
    assert "FAILED: trial with pi, 2 of 3 checks passed" in output
    ((kind, message),) = failures(tmp_path / "j.xml")
    assert kind == "failed"
    assert message.endswith("K·min")


def test_a_controller_process_that_dies_fails_with_its_exit_status(fccu, tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text("import os; os._exit(7)")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    assert fccu("test", scenario(tmp_path), "--controller=pi", "--junit=j.xml")[0] == 1
    assert "died, with exit status 7" in failures(tmp_path / "j.xml")[0][1]


def test_no_controller_in_time_is_a_failure(fccu, tmp_path):
    assert fccu("test", scenario(tmp_path), "--port=0", "--wait=0", "--junit=j.xml")[0] == 1
    run, band = failures(tmp_path / "j.xml")
    assert "no controller attached within 0 s" in run[1]
    assert band[0] == "not reached"


@pytest.mark.skipif(sys.platform == "win32", reason="a test cannot send Ctrl-C there")
def test_an_interrupt_is_a_failure(start, tmp_path):
    process = start("test", "quick-check", "--port=0", "--wait=forever", "--junit=j.xml")
    process.expect("waiting for a controller")
    assert "no verdict" in failures(tmp_path / "j.xml")[0][1]
    process.popen.send_signal(signal.SIGINT)
    assert process.finish() == 1
    assert "interrupted" in failures(tmp_path / "j.xml")[0][1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("steady", "no duration"),
        ("trial.toml", "no [[expect]]"),
        ("quick-check --controller pie", "did you mean 'pi'"),
        ("quick-check --controller pi --trust .", "--trust cannot go with --controller"),
        ("quick-check --junit .", "--junit ."),
    ],
)
def test_a_mistake_exits_with_2(fccu, tmp_path, arguments, message):
    scenario(tmp_path, expect="")
    status, output = fccu("test", *arguments.split(), "--port=0")
    assert status == 2
    assert message in output
