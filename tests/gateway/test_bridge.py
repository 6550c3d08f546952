import contextlib
import json
import os
import re
import socket
import subprocess
import threading

import pytest
from support import PASSWORD, ROOT, free_port, toml, wait_for
from tools import require_node

from fccu import Plant
from fccu.certificates import default_folder

PLANT = "complex"
EXAMPLE = (ROOT / "examples" / "plc" / "bridge.toml").read_text(encoding="utf-8")
INPUTS = ["Inputs.CatalystFlow", "Inputs.AirFlow"]
DISABLED, ENABLED, DROPPED, NO_PLANT = range(4)
SETPOINT_STEP = """
    duration = "20 min"
    [[event]]
    at = "1 min"
    set = { "Setpoints.RiserTemperature" = 779.0 }
    [[expect]]
    tag = "Measurements.RiserTemperature"
    from = "18 min"
    within = [778.0, 780.0]
"""
MARK = "answer: "
LOGIN = 'security = "{}"\nuser = "simulator"\npassword_file = "password.txt"\ncertificate = \'{}\'\n'


class Plc:
    """tests/interop/plc.mjs. Calling it sends a command, and returns the PLC's variables."""

    def __init__(self, process, port):
        self._process, self.port = process, port
        self.certificate = self._answer()["certificate"]

    def _answer(self):
        answers = (line.removeprefix(MARK) for line in self._process.stdout if line.startswith(MARK))
        return json.loads(next(answers))

    def __call__(self, **command):
        print(json.dumps(command), file=self._process.stdin, flush=True)
        return self._answer()

    def reaches(self, state):
        wait_for(lambda: self()["Link.State"] == state)


@contextlib.contextmanager
def running_plc(home, *options):
    node, folder, port = require_node(), ROOT / "tests" / "interop", free_port()
    if not (folder / "node_modules" / "node-opcua").is_dir():
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("run `npm install` in tests/interop")
    environment = os.environ | dict.fromkeys(("XDG_CONFIG_HOME", "APPDATA", "HOME"), str(home))
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "encoding": "utf-8"}
    with subprocess.Popen(
        [node, folder / "plc.mjs", str(port), *options], env=environment, **pipes
    ) as process:
        try:
            yield Plc(process, port)
        finally:
            process.kill()


@pytest.fixture(scope="module")
def shared_plc(tmp_path_factory):
    with running_plc(tmp_path_factory.mktemp("node")) as plc:
        yield plc


@pytest.fixture
def plc(shared_plc):
    shared_plc(clear=True, mode="stopped")
    return shared_plc


class Cable:
    """Passes connections on to a loopback port, until it is cut."""

    def __init__(self, target):
        self._listening, self._ends, self.is_cut = socket.create_server(("127.0.0.1", 0)), [], False
        self.port = self._listening.getsockname()[1]
        threading.Thread(target=self._accept, args=[target], daemon=True).start()

    def _accept(self, target):
        with contextlib.suppress(OSError):
            while near := self._listening.accept()[0]:
                if self.is_cut:
                    near.close()
                    continue
                self._ends += (ends := [near, socket.create_connection(("127.0.0.1", target))])
                for pair in (ends, ends[::-1]):
                    pair[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=self._pass_on, args=pair, daemon=True).start()

    def _pass_on(self, source, sink):
        with contextlib.suppress(OSError):
            while data := source.recv(65536):
                sink.sendall(data)
            sink.shutdown(socket.SHUT_WR)

    def cut(self):
        self.is_cut = True
        for end in self._ends:
            with contextlib.suppress(OSError), end:
                end.shutdown(socket.SHUT_RDWR)

    def close(self):
        self.cut()
        self._listening.close()


def bridge_file(folder, port, *changes, lockstep=False):
    """The example, pointed at a port of this machine."""
    text, count = re.subn(r'url = ".*"', f'url = "opc.tcp://127.0.0.1:{port}"', EXAMPLE)
    assert count == 1
    if lockstep:
        text = re.sub(r"# (\[lockstep\]|(period|sample|answer) =)", r"\1", text)
    for old, new in (('"100 ms"', '"5 ms"'), *changes):
        assert old in text
        text = text.replace(old, new, 1)
    (path := folder / "bridge.toml").write_text(text, encoding="utf-8")
    return path


@pytest.mark.slow
def test_a_plc_that_starts_with_zeros_stops_or_is_cut_off_causes_no_bump(
    start, plc, observe, closing, tmp_path
):
    server = start("serve", "--plant", PLANT, "--port", 0, "--speed", 20)
    cable = closing.enter_context(contextlib.closing(Cable(plc.port)))
    file = bridge_file(tmp_path, cable.port, ('"5 s"', '"2 s"'), ('"5 ms"', '"20 ms"'))
    plant, bridge = observe(server), start("bridge", file, "--url", server.url)
    wound_up = {"Link.Enable": True, "Riser.Output": 400, "Regenerator.Output": 23_000}

    def holds(before):
        end = plant["Simulation.Time"] + 20
        wait_for(lambda: plant.values(INPUTS) != before or plant["Simulation.Time"] > end)
        assert plant.values(INPUTS) == before and not plant["Safety.Tripped"]

    def takes_over():
        before = plant.values(INPUTS)
        plc(mode="free", set={"Link.Enable": False})
        wait_for(lambda: plant.values(INPUTS) != before)
        assert plant.values(INPUTS) == pytest.approx(before, rel=0.01)

    at_start = plant.values(INPUTS)
    plc(mode="forced", set={"Link.Enable": True})
    plc.reaches(ENABLED)
    holds(at_start)
    plc(set={"Link.Enable": False})
    plc.reaches(DISABLED)
    takes_over()

    before = plant.values(INPUTS)
    plc(mode="stopped", clear=True)  # It stops, and clears its outputs.
    bridge.expect(r"(?s)(cleared its enable.*){2}")
    assert plant.values(INPUTS) == pytest.approx(before, rel=0.01)
    holds(plant.values(INPUTS))
    takes_over()

    before = plant.values(INPUTS)
    # It stops, and clears its outputs but not its enable, as a PLC does that keeps the enable in a data block.
    plc(mode="stopped", set={"Riser.Output": 0, "Regenerator.Output": 0})
    plc.reaches(DROPPED)
    assert plant.values(INPUTS) == pytest.approx(before, rel=0.01) and not plant["Safety.Tripped"]
    takes_over()

    plc(mode="stopped")  # It stops, and its server goes on showing the last outputs.
    plc.reaches(DROPPED)
    holds(plant.values(INPUTS))
    takes_over()

    cable.cut()
    bridge.expect("the connection to the PLC was lost")
    before = plant.values(INPUTS)
    plc(mode="forced", set=wound_up)
    cable.is_cut = False
    plc.reaches(DROPPED)
    holds(before)
    takes_over()

    plc(mode="forced", set={"Riser.Output": 9999})
    bridge.expect("Inputs.CatalystFlow = 9999 is outside its range")
    plc.reaches(DROPPED)
    assert plant["Inputs.CatalystFlow"] < 400


@pytest.mark.slow
def test_the_plc_is_told_when_the_plant_or_the_bridge_goes_away(start, plc, tmp_path):
    command = ("serve", "--port", free_port(), "--paused")
    server, air_flow = start(*command), Plant()["Inputs.AirFlow"]
    bridge = start("bridge", bridge_file(tmp_path, plc.port), "--url", server.url)
    plc(mode="free")
    plc.reaches(ENABLED)
    assert plc()["Regenerator.Tracking"] == round(air_flow / 60 * 27648)
    count = plc()["Link.BridgeHeartbeat"]
    wait_for(lambda: plc()["Link.BridgeHeartbeat"] != count)
    server.kill()
    plc.reaches(NO_PLANT)
    count = plc()["Link.BridgeHeartbeat"]
    plc(set={"Link.State": DISABLED})
    plc.reaches(NO_PLANT)  # The bridge has written again, but has not counted.
    assert plc()["Link.BridgeHeartbeat"] == count
    assert (plc()["Riser.Good"], plc()["Riser.Measured"]) == (False, None)  # JSON has null for NaN.
    start(*command)
    plc.reaches(ENABLED)
    bridge.popen.terminate()
    plc.reaches(NO_PLANT)
    assert bridge.finish() == 0


@pytest.mark.slow
def test_a_value_that_does_not_arrive_is_signalled_and_a_zero_that_is_meant_acts(
    start, plc, observe, tmp_path
):
    server = start("serve", "--plant", "unit", "--port", 0, "--paused")
    file = bridge_file(
        tmp_path,
        plc.port,
        ("state =", 'held_outputs = "nsu=urn:example:plc;s=Link.HeldOutputs"\nstate ='),
        ('Regenerator.Measured"', 'Link.Sample"\nscale = { plant = [0, 1], plc = [0, 100] }'),
        ('"5 s"', '"60 s"'),
    )
    plant, bridge = observe(server), start("bridge", file, "--url", server.url)
    plc(mode="free")
    plc.reaches(ENABLED)
    bridge.expect("beyond the limits of the Int16 .*Link.Sample")
    assert [plc()[name] for name in ("Riser.Good", "Regenerator.Good", "Link.HeldOutputs")] == [
        True,
        False,
        0,
    ]

    before = plant["Inputs.CatalystFlow"]
    plc(mode="forced", set={"Riser.Output": before + 1})
    wait_for(lambda: plant["Inputs.CatalystFlow"] != before)
    plc(set={"Riser.Output": 0})
    wait_for(lambda: plant["Inputs.CatalystFlow"] == 0)
    plant["Safety.Trip"] = True
    plc(set={"Riser.Output": 300})
    wait_for(lambda: plc()["Link.HeldOutputs"] == 1)


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["free", "lockstep", "forced"])
def test_fccu_test_judges_a_plc_through_the_bridge(start, plc, tmp_path, mode):
    pace = {
        "free": ["--free-run", "--speed", 100],
        "lockstep": [],
        "forced": ["--free-run", "--speed", "max"],
    }[mode]
    test = start("test", toml(tmp_path, "step", SETPOINT_STEP), "--port", 0, *pace)
    plc(mode=mode, set={"Link.Enable": mode == "forced"})
    file = bridge_file(tmp_path, plc.port, ('"10 s"', '"20 s"'), lockstep=mode == "lockstep")
    start("bridge", file, "--url", test.url)
    assert test.finish() == (1 if mode == "forced" else 0), test.output
    assert "PASS  the run reaches its end" in test.output


@pytest.mark.slow
def test_the_bridge_logs_in_over_an_encrypted_channel_to_a_known_plc(start, fccu, tmp_path):
    server = start("serve", "--port", 0, "--paused")
    with running_plc(tmp_path, "secure") as plc:

        def bridge(login, password=PASSWORD):
            (tmp_path / "password.txt").write_text(password)
            file = bridge_file(tmp_path, plc.port, ("[handshake]", f"{login}[handshake]"))
            return "bridge", file, "--url", server.url

        for login, password, message in [
            ("", "", 'it does not offer security = "None"'),
            (LOGIN.format("Basic256Sha256", plc.certificate), "wrong", "wrong user name or password"),
            (
                LOGIN.format("Basic256Sha256", default_folder() / "server.der"),
                PASSWORD,
                "not have the certificate",
            ),
        ]:
            status, output = fccu(*bridge(login, password))
            assert status == 2 and message in output, output
        plc(mode="free")
        start(*bridge(LOGIN.format("Aes256_Sha256_RsaPss", plc.certificate)))
        plc.reaches(ENABLED)


@pytest.mark.slow
def test_a_file_that_does_not_fit_the_plant_or_the_plc_is_refused(start, fccu, plc, tmp_path):
    server = start("serve", "--port", 0, "--paused")
    for old, new, message in [
        ("Measurements.Riser", "TrueValues.Riser", "to_plc 2: .*TrueValues.RiserTemperature"),
        (
            'from_plc]]\ntag = "Inputs.AirFlow',
            'from_plc]]\ntag = "Simulation.Speed',
            "an operator cannot write",
        ),
        ("Link.Time", "Link.Clock", "the PLC has no variable .*Link.Clock"),
        ("Link.Time", "Link.Name", "Link.Name is of the type String"),
        ("Link.State", "Link.Spare", "handshake.state: it takes an integer"),
        ("urn:example:plc", "urn:other", "the PLC has no namespace urn:other"),
    ]:
        status, output = fccu("bridge", bridge_file(tmp_path, plc.port, (old, new)), "--url", server.url)
        assert status == 2 and re.search(f"bridge.toml: .*{message}", output), output


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 2", "its format is 2"),
        ("cycle =", "cycel =", "'cycle'"),
        ('"5 s"', '"1 h"', "watchdog: it must be from 0.1 to 300 s"),
        ('"5 ms"', '"4 s"', "at least two cycles"),
        ("opc.tcp:", "http:", "plc.url: "),
        ("# user =", "user =", "user and password_file go together"),
        ("# certificate =", "certificate =", "needs encryption"),
        ("nsu=urn:example:plc;s=Link.Time", "Time", "to_plc 1.node: 'Time' is not a NodeId"),
        ("\nheartbeat =", "\n# heartbeat =", "handshake.heartbeat: this key is missing"),
        ("Riser.Tracking", "Riser.Output", "no second use"),
        (
            'from_plc]]\ntag = "Inputs.AirFlow',
            'from_plc]]\ntag = "Inputs.CatalystFlow',
            "two [[from_plc]] tables",
        ),
        ("Riser.Output", "Link.Heartbeat", "cannot be the enable or an output too"),
        ("[0, 27648]", "[5, 5]", "5 is not below 5"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(fccu, tmp_path, old, new, message):
    port = free_port()
    status, output = fccu("bridge", bridge_file(tmp_path, port, (old, new)), "--url", f"127.0.0.1:{port}")
    assert status == 2 and "bridge.toml: " in output and message in output, output
