"""Each way to install, into a new environment outside the checkout."""

import json
import os
import shutil
import signal
import subprocess
import sys
import zipfile

import pytest
from support import ROOT, connected, read_trend
from tools import require

pytestmark = [pytest.mark.slow, pytest.mark.timeout(1200)]

# Neither the checkout nor its repository may be reached through the environment.
ENV = {key: value for key, value in os.environ.items() if not key.startswith(("PYTHONPATH", "GIT_"))}
SCRIPTS = "Scripts" if sys.platform == "win32" else "bin"
PACKAGES = {
    "fccu": "fccu",
    "fccu_controllers": "controllers/fccu_controllers",
    "fccu_opcua_server": "opcua_server/fccu_opcua_server",
    "fccu_simulator": "simulator/fccu_simulator",
    "fccu_simulator/configs": "configs",
}
USERS_FILES = {
    "simulator.py": 'OWNER = "mine"\n',
    "opcua_server.py": 'OWNER = "mine"\n',
    "configs/notes.txt": "",
    "controllers/mine.py": """import fccu

class MyLaw(fccu.Law):
    def step(self, sample: fccu.Sample) -> list[float]:
        return [301.0, 25.4]
""",
    "mine.toml": """format = 1
law = "controllers.mine:MyLaw"
period = 10
[inputs]
CatalystFlow = { limits = [270, 320] }
AirFlow = { limits = [24, 50] }
""",
    "study.py": """import fccu, opcua_server, simulator

plant = fccu.Plant()
plant.step(10)
result = fccu.simulate("steady", "mine.toml", duration=60)
print(simulator.OWNER, opcua_server.OWNER, plant.time, result.trend["Inputs.CatalystFlow"][-1])
""",
    "mistake.py": "import fccu\n\ndef read(sample: fccu.Sample) -> None:\n    sample.measurments\n",
}


def run(*command, cwd, status=0):
    result = subprocess.run(
        command, cwd=cwd, env=ENV, capture_output=True, encoding="utf-8", errors="replace"
    )
    assert result.returncode == status, result.stdout + result.stderr
    return result


@pytest.fixture
def source(tmp_path):
    """What a clone would hold if the work in the checkout were committed."""
    listing = run(require("git"), "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=ROOT)
    folder = tmp_path / "my source"
    for name in listing.stdout.split("\0"):
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
    return folder


def install(folder, *arguments):
    run(sys.executable, "-m", "venv", "environment", cwd=folder)
    scripts = folder / "environment" / SCRIPTS
    run(scripts / "python", "-m", "pip", "install", *arguments, cwd=folder)
    return scripts / "fccu"


def assert_plays(folder, *fccu):
    run(*fccu, "run", "--port", "0", "--duration", "150 min", "--out", "out", cwd=folder)
    trend = read_trend(folder / "out")
    assert trend["Time"][-1] == 150 * 60
    setpoint, riser = trend["Setpoints.RiserTemperature"], trend["Measurements.RiserTemperature"]
    assert abs(riser[-1] - setpoint[-1]) < 0.25 * abs(setpoint[-1] - setpoint[0])
    assert "<img" in (folder / "out" / "report.html").read_text(encoding="utf-8")


def assert_works_among_a_users_own_modules(folder, python):
    """The user's modules have the names of our top-level folders, and neither side hides the other."""
    for name, text in USERS_FILES.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    assert run(python, "study.py", cwd=folder).stdout.split() == ["mine", "mine", "10.0", "301.0"]
    options = ["--port=0", "--duration=10min", "--controller=mine.toml", "--out=out"]
    run(python, "-m", "fccu", "run", *options, cwd=folder)
    assert read_trend(folder / "out")["Inputs.CatalystFlow"][-1] == 301

    mypy = [sys.executable, "-m", "mypy", "--python-executable", python, "--disallow-subclassing-any"]
    report = run(*mypy, "controllers/mine.py", "mistake.py", cwd=folder, status=1).stdout
    assert '"Sample" has no attribute "measurments"' in report
    assert "Found 1 error" in report


def test_the_wheel_holds_every_file_and_runs(source, tmp_path):
    run(sys.executable, "-m", "build", "--outdir", "dist", source, cwd=tmp_path)  # by way of the sdist
    (wheel,) = (tmp_path / "dist").glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        shipped = {name for name in archive.namelist() if ".dist-info/" not in name}
    expected = {
        f"{package}/{path.relative_to(ROOT / folder).as_posix()}"
        for package, folder in PACKAGES.items()
        for path in (ROOT / folder).rglob("[!.]*")
        if path.is_file() and path.suffix != ".pyc"
    }
    assert {
        "fccu_simulator/configs/scenarios/setpoint-steps.toml",
        "fccu/results/templates/page.html",
    } <= shipped
    assert shipped == expected
    # With the pins, as in the Docker image.
    fccu = install(tmp_path, "--constraint", ROOT / "constraints.txt", wheel)
    assert_plays(tmp_path, fccu)
    assert_works_among_a_users_own_modules(tmp_path / "work", fccu.with_name("python"))


def test_an_install_from_a_git_url_runs(source, tmp_path):
    settings = ["user.name=test", "user.email=test@example.invalid", "commit.gpgsign=false"]
    git = [require("git"), *(word for setting in settings for word in ("-c", setting))]
    for arguments in (["init"], ["add", "."], ["commit", "-m", "Snapshot"]):
        run(*git, *arguments, cwd=source)
    repository = source.rename(tmp_path / "repository")
    # With no pins, as a user gets it.
    assert_plays(tmp_path, install(tmp_path, f"git+{repository.as_uri()}"))


async def test_start_py_sets_up_once_and_then_stands_in_for_fccu(source, tmp_path, start):
    launcher = [sys.executable, source / "start.py"]
    (source / ".venv" / SCRIPTS).mkdir(parents=True)  # a set-up that was cut short

    first = run(*launcher, "show", "pi", cwd=tmp_path)
    assert "Installing" in first.stderr
    assert first.stdout == (source / "configs/controllers/pi.toml").read_text(encoding="utf-8")
    assert_plays(tmp_path, *launcher)
    assert "Installing" not in run(*launcher, "show", "nothing", cwd=tmp_path, status=2).stderr

    for number in () if sys.platform == "win32" else (signal.SIGINT, signal.SIGTERM):
        process = start("run", "--port=0", "--speed=60", f"--out={number.name}", command=launcher, env=ENV)
        async with connected(process.url) as tags:
            await tags.reaches("Simulation.Time", lambda time: time > 30)
        process.popen.send_signal(number)
        assert process.finish() == 128 + number, process.output
        assert json.loads((tmp_path / number.name / "summary.json").read_bytes())["outcome"] == "stopped"

    with (source / "pyproject.toml").open("a", encoding="utf-8") as file:
        file.write("# changed\n")
    again = run(*launcher, "--version", cwd=tmp_path)
    assert "Installing" in again.stderr
    assert "Making" not in again.stderr
