"""Programs that some tests need, and that installing the project does not bring."""

import os
import shutil
import subprocess
import sysconfig
from pathlib import Path

import pytest

NODE_EXAMPLE = Path(__file__).resolve().parents[2] / "examples" / "node"
OLDEST_NODE = 20


def _go_without(message):
    if os.environ.get("CI") == "true":
        pytest.fail(f"{message}; .ci/run must install it", pytrace=False)
    pytest.skip(message)


def require(*names):
    """The path of the first of these programs on PATH. With none, the test is skipped; in CI it fails."""
    for name in names:
        if path := shutil.which(name):
            return path
    return _go_without(f"{' or '.join(names)} is not installed")


def require_node(folder=NODE_EXAMPLE, package="node-opcua-client"):
    """As `require`, for a Node.js that can load node-opcua. .ci/run may have put one beside our Python."""
    install = f"run `npm install` in {folder.parent.name}/{folder.name}"
    path = shutil.which("node", path=sysconfig.get_path("scripts")) or shutil.which("node")
    version = subprocess.run([path, "--version"], capture_output=True, text=True).stdout if path else ""
    if int(version.lstrip("v").partition(".")[0] or 0) < OLDEST_NODE:
        _go_without(f"Node.js {OLDEST_NODE} or newer is not installed (install it, then {install})")
    if not (folder / "node_modules" / package).is_dir():
        _go_without(f"{package} is not installed ({install})")
    return path
