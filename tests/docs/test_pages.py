"""The manual as plain files."""

import re
import subprocess
import sys
import tomllib
from typing import get_args

import yaml
from manual import DOCS, broken_links
from support import ROOT

from fccu.gateway.bridge_file import BridgeFile
from fccu.training.actions import Actions
from fccu_controllers.config import Header
from fccu_controllers.laws import decoupler, mimo_pi, pi
from fccu_controllers.laws.predictive.settings import LinearSettings, NonlinearSettings
from fccu_opcua_server.security.accounts import UsersFile
from fccu_simulator.config.plant import PlantFile
from fccu_simulator.config.scenario import ScenarioFile
from fccu_simulator.files.schema import Section
from fccu_simulator.models import state_space, transfer_matrix

PAGES = sorted(DOCS.rglob("*.md"))
FILES = (
    *(
        PlantFile,
        transfer_matrix.Parameters,
        state_space.Parameters,
        ScenarioFile,
        Actions,
        BridgeFile,
        UsersFile,
    ),
    *(Header, pi.Settings, decoupler.Settings, mimo_pi.Settings, LinearSettings, NonlinearSettings),
)


def test_the_generated_references_are_up_to_date():
    command = [sys.executable, ROOT / "scripts/update_docs.py", "--check"]
    checked = subprocess.run(command, capture_output=True, text=True)
    assert (checked.returncode, checked.stderr) == (0, "")


def sections(annotation):
    """The names of the classes that declare the keys of a table, and of the tables inside it."""
    if not (isinstance(annotation, type) and issubclass(annotation, Section)):
        return {name for each in get_args(annotation) for name in sections(each)}
    owners = annotation.__mro__[: annotation.__mro__.index(Section)]
    inner = {name for field in annotation.model_fields.values() for name in sections(field.annotation)}
    return inner | {f"{each.__module__}.{each.__name__}" for each in owners if each.__annotations__}


def test_every_key_of_every_file_is_in_a_generated_table():
    text = "".join(page.read_text("utf-8") for page in PAGES)
    listed = {
        name.partition(":")[0] for name in " ".join(re.findall("generated: keys (.*)-->", text)).split()
    }
    assert {name for file in FILES for name in sections(file)} - listed == set()


def test_every_parameter_has_a_unit_and_a_meaning():
    rows = re.findall(
        r"^\| `(.+)` \|.*\| (.*) \|$", (DOCS / "reference/parameters.md").read_text("utf-8"), re.MULTILINE
    )
    assert rows
    assert [name for name, note in rows if not re.fullmatch(r"[^:]+: .+", note)] == []


def test_every_link_leads_to_a_file_and_its_heading():
    pages = [*ROOT.glob("*.md"), *PAGES]
    assert {page.name: links for page in pages if (links := broken_links(page))} == {}


def test_a_link_to_a_missing_file_or_heading_is_found(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# The `pi` law\n\n[a](#the-pi-law) [b](page.md#pid) ![c](gone.png) `[d](code.md)`")
    assert broken_links(page) == ["page.md#pid", "gone.png"]


def test_a_trainees_pages_link_to_no_page_that_gives_a_solution_away():
    secret = {
        page.name for page in PAGES if re.search(r"is\s+for\s+instructors\s+only", page.read_text("utf-8"))
    }
    assert secret >= {"run-a-class.md", "write-an-exercise.md", "exercises.md", "bundled-exercises.md"}
    for page in ("how-to/trainee.md", "reference/station.md"):
        assert secret.isdisjoint(re.findall(r"[\w-]+\.md", (DOCS / page).read_text("utf-8")))


def test_the_sites_menu_has_every_page_once():
    listed = re.findall(r'"([^"]+\.md)"', (ROOT / "zensical.toml").read_text("utf-8"))
    assert sorted(listed) == sorted(page.relative_to(DOCS).as_posix() for page in PAGES)


def test_the_citation_file_agrees_with_the_package():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    keys = ("version", "license", "authors")
    assert [citation[key] for key in keys] == [project[key] for key in keys]
