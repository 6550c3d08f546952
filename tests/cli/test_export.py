import asyncio
from contextlib import closing

import pytest
from asyncua import Server, ua
from support import read_csv

from fccu_opcua_server.history import export
from fccu_opcua_server.history.store import FILE, Instant, Store
from fccu_opcua_server.ua_types.node_ids import name_of
from fccu_simulator.protocol import NAMESPACE

TIME = "Simulation.Time"
HISTORY = ("export", "history", "--state", ".", "--out")


@pytest.fixture
def recording(tmp_path):
    """A history that is still open for writing, as a running server's is."""
    with closing(Store(tmp_path / FILE)) as store:
        store.prepare({TIME: float, "A.Flow": float, "A.On": bool, "A.Owner": str}, 10**6)
        changes = [
            {"A.Flow": -1 / 3, "A.On": False, "A.Owner": ""},
            {"A.Owner": '=1+1,"é"\n'},
            {"A.On": True},
            {"A.Flow": None},
        ]
        store.append([Instant(i * 10**6, 0, {TIME: 10.0 * i, **new}) for i, new in enumerate(changes)])
        yield store


def test_history_becomes_one_row_per_instant_with_text_kept_as_text(fccu, recording, monkeypatch):
    monkeypatch.setattr(export, "WINDOW", 2)
    assert fccu(*HISTORY, "all.csv") == (0, "Wrote 4 rows to all.csv\n")
    rows, owner = read_csv("all.csv"), '\'=1+1,"é"\n'
    assert [list(row.values())[1:] for row in rows] == [
        ["0.0", repr(-1 / 3), "0", ""],
        ["10.0", repr(-1 / 3), "0", owner],
        ["20.0", repr(-1 / 3), "1", owner],
        ["30.0", "", "1", owner],
    ]
    assert rows[1]["Timestamp"] == "1970-01-01T00:00:01.000000+00:00"
    assert fccu(*HISTORY, "all.csv", "--tags", "A.On, A.Flow", "--overwrite")[0] == 0
    assert list(read_csv("all.csv")[0]) == ["Timestamp", "Time", "A.On", "A.Flow"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((*HISTORY, "mine"), "give --overwrite"),
        (("export", "nodeset", "--out", "mine"), "give --overwrite"),
        (("export", "nodeset", "--plant", "nope", "--out", "mine", "--overwrite"), "nope"),
        ((*HISTORY, "mine", "--overwrite", "--tags", "A.Flw"), "did you mean 'A.Flow'"),
        ((*HISTORY, FILE, "--overwrite"), "the history itself"),
        ((*HISTORY, "missing/new.csv"), "--out missing"),
        ((*HISTORY, "."), "not a file"),
        ((*HISTORY, "new.csv", "--state", "missing"), f"holds no {FILE}"),
    ],
)
def test_a_mistake_gets_a_message_and_changes_no_file(fccu, recording, tmp_path, arguments, message):
    (tmp_path / "mine").write_text("kept")
    before = set(tmp_path.iterdir())
    status, output = fccu(*arguments)
    assert status == 2
    assert message in output
    assert set(tmp_path.iterdir()) == before
    assert (tmp_path / "mine").read_text() == "kept"


def described(space, tags):
    """Each node of the plant's namespace: its references, and its attributes but for a tag's value."""
    nodes = {}
    for node in filter(name_of, space.keys()):
        wanted = ["NodeClass", "BrowseName", "DataType", "ValueRank", "AccessLevel"]
        wanted += ["Description" if name_of(node) in tags else "Value"]
        read = (space.read_attribute_value(node, ua.AttributeIds[name]).Value.Value for name in wanted)
        # asyncua's importer leaves the file's namespace index in a NodeId that is a value.
        read = (each.Identifier if isinstance(each, ua.NodeId) else each for each in read)
        references = {
            (each.ReferenceTypeId, each.NodeId, each.IsForward)
            for each in space[node].references
            # Which events a server keeps in its history is no part of the plant's model.
            if each.NodeId != ua.NodeId(ua.ObjectIds.DefaultHEConfiguration_EventTypes)
        }
        nodes[name_of(node)] = (*(None if each == "" else each for each in read), references)
    return nodes


@pytest.mark.slow
async def test_a_stock_server_that_imports_the_nodeset_has_the_nodes_of_ours(start, serve, tmp_path):
    ours, stock = await serve(), Server()
    export = start("export", "nodeset", "--out", "plant.xml")
    await stock.init()
    assert await asyncio.to_thread(export.finish) == 0, export.output
    assert export.output == "Wrote plant.xml\n"
    await stock.import_xml(tmp_path / "plant.xml")
    assert await stock.get_namespace_index(NAMESPACE) == 2
    tags = ours.value_updater.attributes
    # asyncua's importer passes over this attribute.
    assert (tmp_path / "plant.xml").read_text("utf-8").count('Historizing="true"') == len(tags)
    imported = described(stock.iserver.aspace, tags)
    assert "Measurements.RiserTemperature.EURange" in imported
    for name, node in described(ours._internal_server.aspace, tags).items():
        assert imported.pop(name) == node
    assert not imported
