import shutil

import pytest
from release.comparison import RELEASES, read_json


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    """The folder of each stored release in turn."""
    return request.param


@pytest.fixture
def stored_files(release, tmp_path, monkeypatch):
    """Works in a copy of the release's files, so that no test changes the stored ones."""
    shutil.copytree(release / "files", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def expected(release):
    """What the release itself made of its files."""
    return read_json(release / "expected.json")
