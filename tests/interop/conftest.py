import json
import os
import subprocess
from pathlib import Path

import pytest
from tools import require_node

MARK = "answer: "


class Driver:
    """Offers each command of driver.mjs as a method. A command that fails raises RuntimeError."""

    def __init__(self, process):
        self._process = process

    def __getattr__(self, command):
        def send(*arguments):
            print(json.dumps([command, *arguments]), file=self._process.stdin, flush=True)
            for line in self._process.stdout:
                if line.startswith(MARK):
                    answer = json.loads(line.removeprefix(MARK))
                    if "error" in answer:
                        raise RuntimeError(answer["error"])
                    return answer["result"]
                print(line, end="")
            pytest.fail("the driver ended")

        return send


@pytest.fixture(scope="session")
def node_environment(tmp_path_factory):
    """Keeps the certificate that node-opcua makes out of the user's own folders."""
    home = str(tmp_path_factory.mktemp("node"))
    return os.environ | {"XDG_CONFIG_HOME": home, "APPDATA": home, "HOME": home}


@pytest.fixture(scope="session")
def driver(node_environment):
    """One process for all tests, because node-opcua takes seconds to load."""
    command = [require_node(), Path(__file__).with_name("driver.mjs")]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(command, env=node_environment, encoding="utf-8", **pipes) as process:
        yield Driver(process)
        process.kill()


@pytest.fixture
def node(driver, start):
    """Depends on `start`, so that the client disconnects before the servers are killed."""
    yield driver
    driver.disconnect()
