"""The image and every Compose profile in real containers, started with the commands that the docs give."""

import asyncio
import contextlib
import json
import os
import re
import secrets
import shutil
import subprocess
import time
from xml.etree import ElementTree

import aiohttp
import pytest
from cryptography import x509
from modbus import Modbus, words
from support import PASSWORD, ROOT, connected, wait_for

pytestmark = [pytest.mark.container, pytest.mark.timeout(1800)]

DOCS = "".join((ROOT / "docs/how-to" / page).read_text("utf-8") for page in ("docker.md", "testing.md"))
PATIENCE = 300.0  # s; containers start slowly on a busy machine, and only a failing test waits this long
TEST_PROFILE = "docker compose --profile test up --build --exit-code-from test test under-test"


def eventually(attempt):
    """Return the first true result. A published port takes connections before the service behind it does."""
    deadline, failure = time.monotonic() + PATIENCE, None
    while time.monotonic() < deadline:
        try:
            if result := attempt():
                return result
        except (OSError, aiohttp.ClientError) as error:
            failure = error
        time.sleep(0.5)
    raise AssertionError("the condition never came true") from failure


class Project:
    """A copy of the files that an image is built from, under a project name that nothing else has."""

    def __init__(self, folder):
        self.folder, self.name = folder, f"fccutest{secrets.token_hex(4)}"
        rules = (ROOT / ".dockerignore").read_text("utf-8").splitlines()
        admitted = [rule[1:] for rule in rules if rule.startswith("!")]
        for name in ("Dockerfile", ".dockerignore", "docker-compose.yml", *admitted):
            (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, folder / name)
        has_plugin = subprocess.run(["docker", "compose", "version"], capture_output=True).returncode == 0
        self._compose = "docker compose" if has_plugin else "docker-compose"
        self._environment = {
            **{
                name: value
                for name, value in os.environ.items()
                if not name.startswith(("FCCU_", "COMPOSE_"))
            },
            **dict.fromkeys(("FCCU_PORT", "FCCU_MODBUS_PORT", "FCCU_STATION_PORT"), "0"),
            "COMPOSE_PROJECT_NAME": self.name,
            "COMPOSE_HTTP_TIMEOUT": f"{PATIENCE:.0f}",
        }

    def run(self, command, status=0, **variables):
        """Run a shell command and return all that it printed. With `status` None, it must fail."""
        result = subprocess.run(
            command.replace("docker compose", self._compose),
            shell=True,
            cwd=self.folder,
            env=self._environment | variables,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
        )
        output = result.stdout + result.stderr
        assert result.returncode != 0 if status is None else result.returncode == status, output
        return output

    def documented(self, command, status=0, **variables):
        """Run a command of the docs. An `up` that would not end is left in the background."""
        assert f"\n{command}\n" in DOCS or f"`{command}`" in DOCS
        if "--exit-code-from" not in command:
            command = command.replace(" up ", " up --detach ")
        return self.run(
            command.replace("--rm training", "--rm -e FCCU_PASSWORD training"), status, **variables
        )

    def container(self, service):
        labels = (f"project={self.name}", f"service={service}", "oneoff=False")
        filters = " ".join(f"--filter label=com.docker.compose.{label}" for label in labels)
        return self.run(f"docker ps --all --quiet {filters}").strip()

    def inspect(self, service):
        return json.loads(self.run(f"docker inspect {self.container(service)}"))[0]

    def log(self, service):
        """What the service has printed since it last started."""
        container = self.inspect(service)
        return self.run(f"docker logs --since {container['State']['StartedAt']} {container['Id']}")

    def expect(self, service, text):
        try:
            eventually(lambda: text in self.log(service))
        except AssertionError:
            pytest.fail(f"{service} never printed {text!r}:\n{self.log(service)}")

    def port(self, service, port):
        (published,) = self.inspect(service)["NetworkSettings"]["Ports"][f"{port}/tcp"]
        assert published["HostIp"] == "127.0.0.1"
        return int(published["HostPort"])

    def override(self, text):
        (self.folder / "docker-compose.override.yml").write_text(text, "utf-8")

    def remove(self, options=""):
        profiles = "--profile modbus --profile test --profile training"
        self.run(f"docker compose {profiles} down --volumes --remove-orphans --timeout 1 {options}")


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    if not os.environ.get("DOCKER_HOST"):
        pytest.skip("no Docker engine was given: set DOCKER_HOST, such as to unix:///var/run/docker.sock")
    project = Project(tmp_path_factory.mktemp("project"))
    try:
        project.run("docker compose build plant")
        yield project
    finally:
        project.remove("--rmi local")


@pytest.fixture
def project(built):
    yield built
    (built.folder / "docker-compose.override.yml").unlink(missing_ok=True)
    built.remove()
    shutil.rmtree(built.folder / "results", ignore_errors=True)


def read_plant(project, *names):
    async def read():
        async with connected(f"opc.tcp://127.0.0.1:{project.port('plant', 4840)}") as tags:
            return [await tags.read(name) for name in names]

    return asyncio.run(read())


def test_the_controller_is_attached_from_time_zero_and_the_plant_resumes_or_starts_afresh(project):
    def is_healthy():
        return project.inspect("plant")["State"]["Health"]["Status"] == "healthy"

    # The plant comes up long before its controller.
    project.documented("docker compose up --build plant")
    eventually(is_healthy)
    assert read_plant(project, "Simulation.Time") == [0]
    project.documented("docker compose up --build")
    project.expect("controller", "pi controls")
    assert re.search(r"at (\S+) s: .*attached", project.log("plant"))[1] == "0"

    copy = (
        f"docker cp {project.container('plant')}:/home/fccu/.local/share/fccu-sim/certificates/server.der ."
    )
    project.run(copy)
    certificate = x509.load_der_x509_certificate((project.folder / "server.der").read_bytes())
    names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    assert "plant" in names.get_values_for_type(x509.DNSName)
    assert names.get_values_for_type(x509.UniformResourceIdentifier) == ["urn:plant:fccu-sim:server"]

    reached = eventually(lambda: read_plant(project, "Simulation.Time")[0])
    project.run("docker compose stop --timeout 60")
    project.documented("docker compose up --build plant")
    project.expect("plant", "serving ")
    assert read_plant(project, "Simulation.Time")[0] >= reached

    project.documented("docker compose up --build plant", FCCU_SCENARIO="quick-check")
    project.expect("plant", "serving ")
    assert "state/earlier-1" in project.log("plant")
    assert read_plant(project, "Simulation.Time", "Simulation.Scenario") == [0, "quick-check"]

    project.documented("docker compose stop plant")
    project.documented("docker compose run --rm --entrypoint rm plant -r state")
    files = project.run("docker compose run --rm --entrypoint find plant . -type f")
    assert "server.pem" in files and "checkpoint.json" not in files


def test_a_plc_starts_the_plant_and_drives_it_through_the_modbus_profile(project):
    project.documented("docker compose up --build modbus")
    project.expect("modbus", "connected to the plant")
    assert not project.container("controller")
    with contextlib.closing(Modbus(project.port("modbus", 5020))) as plc:
        eventually(plc.has_plant)
        assert plc.float(4, 4) == 0
        air_flow = round(plc.float(3, 6) * 1.005, 2)

        def drives():  # On a busy machine the watchdog may drop the enable, so each try sets it anew.
            plc.coil(0, False)
            plc.coil(0, True)
            plc.write(6, words(air_flow))
            return read_plant(project, "Inputs.AirFlow") == [air_flow] and plc.float(4, 4) > 0

        eventually(drives)


def failures(project):
    return int(ElementTree.parse(project.folder / "results" / "junit.xml").getroot().attrib["failures"])


def test_the_test_profile_passes_pi_and_its_results_can_be_copied_out(project):
    project.documented(TEST_PROFILE)
    project.documented('docker cp "$(docker compose --profile test ps -aq test):/home/fccu/results" .')
    assert failures(project) == 0
    assert (project.folder / "results" / "report.html").exists()


def test_the_test_profile_fails_a_bad_controller_and_writes_to_a_folder_of_the_host(project):
    tuning = (ROOT / "configs" / "controllers" / "pi.toml").read_text("utf-8")
    (bad := project.folder / "bad.toml").write_text(tuning.replace("gain = 0.", "gain = 0.000"), "utf-8")
    bad.chmod(0o644)
    (results := project.folder / "results").mkdir()
    user = os.getuid() or 1234
    os.chown(results, user, -1)
    project.override(
        re.search(r"```yaml\n(.*?)```", DOCS, re.DOTALL)[1].replace('"1000"', f'"{user}"')
        + '  under-test:\n    command: [control, /bad.toml, "--url=opc.tcp://test:4840"]\n'
        + '    volumes: ["./bad.toml:/bad.toml:ro"]\n'
    )
    output = project.documented(TEST_PROFILE, status=1)
    assert "PASS  the run reaches its end" in project.log("test"), output
    assert failures(project) > 0


def test_a_folder_that_the_test_cannot_write_is_named_in_its_log(project):
    project.override('services:\n  test:\n    volumes: ["./results:/home/fccu/results"]\n')
    project.documented(TEST_PROFILE, status=None)
    assert "results: the folder is not writable" in project.documented("docker compose logs test")


def test_the_logins_snapshots_and_debriefs_of_training_survive_a_restart(project):
    def request(path, **content):
        async def send():
            address = f"http://127.0.0.1:{project.port('training', 8840)}{path}"
            async with aiohttp.request(
                "POST" if content else "GET",
                address,
                allow_redirects=False,
                timeout=aiohttp.ClientTimeout(),
                **content,
            ) as answer:
                return answer.status, answer.headers.get("Location") or await answer.text()

        return asyncio.run(send())

    def log_in(user, password=PASSWORD):
        return request("/", data={"user": user, "password": password})[1]

    def call(link, method, *arguments):
        status, text = request(f"{link}call", json={"method": method, "arguments": arguments})
        assert status == 200, text
        return text

    project.documented("docker compose up --build training")
    project.expect("training", "fccu user add")
    for user, role in (("trainee", "operator"), ("instructor", "instructor")):
        command = f"docker compose run --rm training user add {user} --role {role}"
        project.documented(command, FCCU_PASSWORD=PASSWORD)
    project.documented("docker compose up --build training")
    project.expect("training", "Log in at")
    assert log_in("trainee", "wrong") == "/#refused"
    link = log_in("instructor").removesuffix("class")

    def has_plant():
        return '"problem": ""' in request(f"{link}seats", json={"ignored": True})[1]

    request(f"{link}assign", json={"exercise": "afterburn"})
    wait_for(has_plant)
    request(f"{link}write", json={"tag": "Simulation.Paused", "value": False})
    assert request("/chart/uPlot.iife.js")[0] == 200
    call(link, "SaveSnapshot", "before-lunch")
    request(f"{link}all", json={"action": "end"})
    assert request(f"{link}debrief.html")[0] == 200

    # The container is killed and then made anew, so that only the volume carries anything over.
    project.run("docker compose kill training && docker compose rm --force training")
    project.documented("docker compose up --build training")
    project.expect("training", "Log in at")
    assert request(link)[0] == 200
    assert request(log_in("trainee"))[0] == 200
    call(link, "RestoreSnapshot", "before-lunch")
    project.documented('docker cp "$(docker compose ps -aq training):/home/fccu/results" .')
    assert list(project.folder.glob("results/*/debrief.html"))


def test_an_edit_of_the_source_installs_no_dependency_and_the_image_has_no_ipython(project):
    def layers():
        image = project.run("docker images --format '{{.Repository}}'").split()
        (name,) = (each for each in image if re.fullmatch(f"{project.name}.plant", each))
        return json.loads(project.run(f"docker inspect {name}"))[0]["RootFS"]["Layers"]

    before = layers()
    (project.folder / "fccu" / "edited.py").write_text("")
    project.run("docker compose build plant")
    assert layers()[:-1] == before[:-1] and layers()[-1] != before[-1]
    files = project.run("docker compose run --rm --entrypoint find plant /opt/fccu -maxdepth 5")
    assert "fccu/edited.py" in files and "site-packages/IPython" not in files
