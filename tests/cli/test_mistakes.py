import pytest
from support import toml

from fccu_simulator.files.loading import KINDS, bundled


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run --scenario setpoint-step", "did you mean 'setpoint-steps'"),
        ("run --controller missing.toml", "missing.toml: no such controller file"),
        ("simulate --plant referense", "did you mean 'reference'"),
        ("simulate --scenario steady", "never ends"),
        ("run --speed 0", "outside 0.1 to"),
        ("run --speed nan", "outside 0.1 to"),
        ("run --duration soon", "not a duration"),
        ("run --scenaro steady", "--scenario"),
        ("serve --port 70000", "not in the range"),
        ("serve --host 0.0.0.0 --port 0", "--allow-anonymous"),
        ("control pi --url http://127.0.0.1:1", "not an OPC UA address"),
        ("show py", "unknown bundled file 'py'"),
    ],
)
def test_a_mistake_gets_one_message_and_status_2(fccu, tmp_path, arguments, message):
    status, output = fccu(*arguments.split())
    assert status == 2
    assert message in output
    assert not list(tmp_path.iterdir())


def test_earlier_results_are_replaced_only_when_asked(fccu, tmp_path):
    command = ("simulate", "--duration", "1 min", "--out", tmp_path)
    (tmp_path / "trend.csv").write_text("precious")
    toml(tmp_path, "mine", "")
    status, output = fccu(*command)
    assert (status, (tmp_path / "trend.csv").read_text()) == (2, "precious")
    assert "--overwrite" in output
    assert fccu(*command, "--overwrite")[0] == 0
    assert (tmp_path / "trend.csv").read_text().startswith("Time,")
    assert (tmp_path / "mine.toml").exists()


def test_list_names_every_bundled_file_and_show_prints_it(fccu):
    _, listing = fccu("list")
    for kind in KINDS:
        for name, path in bundled(kind).items():
            assert f"\n  {name} " in listing
            assert fccu("show", name) == (0, path.read_text(encoding="utf-8"))
