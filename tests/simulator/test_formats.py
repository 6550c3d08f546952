import sqlite3
from contextlib import closing

import pytest
from support import toml

from fccu_opcua_server.history import store
from fccu_simulator.errors import FccuError
from fccu_simulator.files import formats
from fccu_simulator.files.formats import StoredFormat
from fccu_simulator.files.loading import read_toml

THIRD = StoredFormat((lambda tables: {"gain": tables["k"]}, lambda tables: {"gain": 60 * tables["gain"]}))


def test_a_file_goes_through_each_migration_since_its_version(tmp_path):
    assert read_toml(toml(tmp_path, "old", "k = 2"), THIRD) == {"gain": 120}
    assert THIRD.upgrade({"gain": 2}, 2) == {"gain": 120}
    assert THIRD.upgrade({"gain": 2}, 3) == {"gain": 2}


@pytest.mark.parametrize("version", [0, 4, 1.5, True, "1", None, [1]])
def test_an_unknown_version_is_refused(version):
    with pytest.raises(FccuError, match="reads formats 1 to 3"):
        THIRD.upgrade({}, version)


def test_no_two_formats_share_a_version():
    found = [each for each in vars(formats).values() if isinstance(each, StoredFormat)]
    assert len({id(each) for each in found}) == len(found) > 1


@pytest.mark.parametrize("read_only", [False, True])
def test_an_old_history_is_migrated_unless_it_is_only_read(tmp_path, monkeypatch, read_only):
    def add_a_tag(database):
        database.execute("INSERT INTO tags (name, kind) VALUES ('Added', 'float')")
        return database

    store.Store(path := tmp_path / "history.sqlite").close()
    old = store.FORMAT
    monkeypatch.setattr(store, "FORMAT", StoredFormat((*old.migrations, add_a_tag)))
    with closing(store.Store(path, read_only)) as opened:
        assert opened.kinds == {"Added": float}
    with closing(sqlite3.connect(path)) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (old.version + (not read_only),)
