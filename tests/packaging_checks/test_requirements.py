import itertools
import tomllib

from packaging.requirements import Requirement
from support import ROOT

PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))


def lines(name):
    return [
        line for line in (ROOT / name).read_text(encoding="utf-8").splitlines() if line and line[0] != "#"
    ]


def test_every_direct_dependency_is_pinned_within_its_range():
    project = PYPROJECT["project"]
    declared = itertools.chain(project["dependencies"], *project["optional-dependencies"].values())
    ranges = {each.name: each.specifier for each in map(Requirement, declared)}
    pins = dict(line.split("==") for line in lines("constraints.txt"))
    assert pins.keys() == ranges.keys()
    assert [name for name, version in pins.items() if version not in ranges[name]] == []


def test_the_image_is_given_all_that_the_wheel_is_built_from_and_no_more():
    wheel = PYPROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]
    packages = {path.partition("/")[0] for path in (*wheel["packages"], *wheel["force-include"])}
    everything, *rules = lines(".dockerignore")
    assert everything == "*"
    admitted = {rule[1:] for rule in rules if rule.startswith("!")}
    metadata = {"pyproject.toml", PYPROJECT["project"]["readme"], *PYPROJECT["project"]["license-files"]}
    assert admitted == {*packages, *metadata, "constraints.txt"}
