"""The container files, as far as they can be checked with no Docker engine."""

import json
import re
import subprocess
import sys
from xml.etree import ElementTree

import aiohttp
import pytest
import yaml
from support import PASSWORD, ROOT, connected, free_port
from tools import require

COMPOSE = ROOT / "docker-compose.yml"
WITH_DEFAULTS = re.sub(r"\$\{\w+:-(.*?)\}", r"\1", COMPOSE.read_text("utf-8"))
SERVICES = yaml.safe_load(WITH_DEFAULTS)["services"]
PORT, STATION_PORT = "4840", "8840"


def instruction(name):
    """What follows the last such instruction in the Dockerfile's final stage."""
    stage = (ROOT / "Dockerfile").read_text(encoding="utf-8").rpartition("\nFROM ")[2]
    return re.findall(rf"^{name} (.*)", stage, re.MULTILINE)[-1]


def on_loopback(command, port):
    """The same arguments, with only the host and the port changed."""
    hosts = r"(?<=--host=)0\.0\.0\.0$|(?<=//)(plant|test)(?=:)"
    return [
        re.sub(rf"\b({PORT}|{STATION_PORT})$", str(port), re.sub(hosts, "127.0.0.1", word))
        for word in command
    ]


def check(*command):
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


def test_the_compose_file_fits_the_compose_schema():
    check(sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec", COMPOSE)


def test_docker_compose_accepts_the_file():
    profiles = {f"--profile={name}" for service in SERVICES.values() for name in service.get("profiles", [])}
    check(require("docker-compose"), "--file", COMPOSE, *profiles, "config", "-q")


def test_ports_are_published_on_loopback_only():
    published = [port for service in SERVICES.values() for port in service.get("ports", [])]
    assert f"127.0.0.1:{PORT}:{PORT}" in published
    assert f"127.0.0.1:{STATION_PORT}:{STATION_PORT}" in published
    assert all(port.startswith("127.0.0.1:") for port in published)
    assert not any("network_mode" in service for service in SERVICES.values())


def test_no_service_runs_as_root():
    users = [service.get("user", instruction("USER")) for service in SERVICES.values()]
    assert not {str(user).partition(":")[0] for user in users} & {"root", "0"}


async def test_the_services_own_commands_pass_the_health_check_and_close_the_loop(start, tmp_path):
    port = free_port()
    program, *health = json.loads(instruction("HEALTHCHECK").partition(" CMD ")[2])
    assert json.loads(instruction("ENTRYPOINT")) == [program] == ["fccu"]
    commands = [on_loopback(SERVICES[name]["command"], port) for name in ("plant", "controller")]
    health, url = on_loopback(health, port), f"opc.tcp://127.0.0.1:{port}"
    assert {"--host=127.0.0.1", f"--port={port}"} <= set(commands[0])
    assert f"--url={url}" in commands[1]
    assert url in health

    plant, controller = (start(*command) for command in commands)
    assert plant.url == url
    assert start(*health).finish() == 0
    controller.expect("pi controls")
    async with connected(url) as tags:
        setpoint = await tags.read("Setpoints.RiserTemperature") + 3
        assert await tags.write("Setpoints.RiserTemperature", setpoint) == "Good"
        assert await tags.write("Simulation.Speed", 5000.0) == "Good"
        await tags.reaches("Measurements.RiserTemperature", lambda value: abs(value - setpoint) < 0.2)

    for service in (controller, plant):
        service.popen.terminate()  # as `docker compose down` does
        assert service.finish() == 0 or sys.platform == "win32", service.output
    assert (tmp_path / "state" / "checkpoint.json").exists()
    assert SERVICES["plant"]["volumes"] == [f"plant:{instruction('WORKDIR')}"]


@pytest.mark.slow
def test_the_test_profiles_own_commands_give_a_verdict_and_results(start, tmp_path):
    port = free_port()
    profile = {name: service for name, service in SERVICES.items() if service.get("profiles") == ["test"]}
    assert list(profile) == ["test", "under-test"]
    assert not any("ports" in service or "restart" in service for service in profile.values())
    commands = [on_loopback(service["command"], port) for service in profile.values()]
    assert {"--host=127.0.0.1", f"--port={port}"} <= set(commands[0])
    assert f"--url=opc.tcp://127.0.0.1:{port}" in commands[1]

    judge = start(*commands[0])
    judge.expect("waiting for a controller")
    controller = start(*commands[1])
    assert controller.finish() == 0, controller.output
    if sys.platform != "win32":
        judge.popen.terminate()  # as --exit-code-from does when any service ends
    assert judge.finish() == 0, judge.output
    totals = ElementTree.parse(tmp_path / "results" / "junit.xml").getroot().attrib
    assert (totals["tests"], totals["failures"]) == ("5", "0")
    assert "outside" in (tmp_path / "results" / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
async def test_the_training_profile_needs_logins_gives_each_its_role_and_resumes_with_the_same_links(
    start, fccu, monkeypatch, tmp_path
):
    service, port = SERVICES["training"], free_port()
    assert service["profiles"] == ["training"]
    assert service["volumes"] == [f"training:{instruction('WORKDIR')}"]
    command = on_loopback(service["command"], port)
    assert {"--host=127.0.0.1", f"--port={port}"} <= set(command)
    form, program, *health = on_loopback(service["healthcheck"]["test"], port)
    assert (form, program, health[-1]) == ("CMD", "python", f"127.0.0.1:{port}")

    status, output = fccu(*command)
    assert status == 2
    assert "users.toml" in output and "fccu user add" in output
    assert start(*health, command=[sys.executable]).finish() == 1

    set_up = re.compile(r"docker compose run --rm training (.*)")
    steps = set_up.findall(COMPOSE.read_text("utf-8"))
    assert steps == set_up.findall((ROOT / "docs/how-to/docker.md").read_text("utf-8"))
    with monkeypatch.context() as prompt:
        prompt.setenv("FCCU_PASSWORD", PASSWORD)
        assert [fccu(*step.split())[0] for step in steps] == [0, 0]
    session = start(*command)
    session.expect("Log in at")
    check(sys.executable, *health)

    async with aiohttp.ClientSession(f"http://127.0.0.1:{port}") as browser:

        async def log_in(user, password=PASSWORD):
            form = {"user": user, "password": password}
            async with browser.post("/", data=form, allow_redirects=False) as answer:
                return answer.headers["Location"]

        assert await log_in("trainee", "wrong") == "/#refused"
        links = [await log_in("trainee"), (await log_in("instructor")).removesuffix("class")]

        async def statuses():
            return [(await browser.get(f"{link}attempts.csv")).status for link in links]

        assert await statuses() == [403, 200]
        session.popen.terminate()
        assert session.finish() == 0 or sys.platform == "win32", session.output
        start(*command).expect("Log in at")
        assert await statuses() == [403, 200]
    assert (tmp_path / "results/course/records.sqlite").exists()
