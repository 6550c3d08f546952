import json
import signal
import sys
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import ROOT, toml

import fccu as api
from fccu.results.tables import Table, figure
from fccu.results.terminal import print_grouped
from fccu.run.compare import distinct_names

STEP = 'duration = "10 min"\n[[event]]\nat = 60\nset = { "Setpoints.RiserTemperature" = 779.0 }'


def law(folder, name, body):
    """A controller that holds the inputs, and runs `body` at each sample after the first minute."""
    folder.mkdir(exist_ok=True)
    (folder / "law.py").write_text(
        "import fccu, time\nclass Mine(fccu.Law):\n    def step(self, sample):\n"
        f"        if sample.time > 60: {body}\n        return sample.inputs\n"
    )
    return toml(
        folder, name, 'law = "law.py:Mine"\nperiod = 10\ninputs = { CatalystFlow = {}, AirFlow = {} }'
    )


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


@pytest.mark.slow
def test_a_failure_loses_no_other_run_and_namesakes_stay_apart(fccu, tmp_path):
    scenario = toml(tmp_path, "step", STEP)
    files = [law(tmp_path / "a", "x&y", "1 / 0"), "pi", law(tmp_path / "b", "x&y", "print('chatter')")]
    status, output = fccu("compare", *files, "--scenario", scenario, "--out", "out")
    assert status == 1
    runs = summary(tmp_path / "out")["controllers"]
    outcomes = {name: run["outcome"] for name, run in runs.items()}
    assert outcomes == {"a-x&y": "controller failed", "pi": "finished", "b-x&y": "finished"}
    alone = api.simulate(scenario, "pi").summary
    assert summary(tmp_path / "out" / "pi") == alone
    assert runs["pi"] == alone | {"samples": 60, "compute_time": runs["pi"]["compute_time"]}
    assert runs["pi"]["compute_time"] > 0

    printed = output.partition("Report:")[0]
    table = printed.split("\n\n")[1].splitlines()
    assert max(map(len, table)) <= 120 and "chatter" not in printed
    rows = {name: cells for name, *cells in map(str.split, table[3:])}
    assert rows["pi"][:2] == [figure(each["iae"]) for each in alone["outputs"].values()]
    assert set(rows["a-x&y"]) == {"-"}
    assert "law.py, line 4, in step: ZeroDivisionError" in printed
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert page.count("data:image/svg+xml") == 2
    assert '<a href="./b-x%26y/report.html">b-x&amp;y</a>' in page
    for name in runs:
        assert len(list((tmp_path / "out" / name).iterdir())) == 4

    again = ("compare", ROOT / "examples" / "my-law.toml", "--duration", 60, "--out", "out")
    assert fccu(*again)[0] == 2
    assert summary(tmp_path / "out")["controllers"] == runs
    status, output = fccu(*again, "--overwrite")
    assert status == 0 and "Max error" in output


def test_every_file_is_checked_before_any_run(fccu, tmp_path):
    status, output = fccu("compare", "pi", "qdcm", law(tmp_path, "broken", "1 +"), "--out", "out")
    assert status == 2
    assert "did you mean 'qdmc'" in output and "law.py, line 4: SyntaxError" in output
    assert "never ends" in fccu("compare", "pi", "--scenario", "steady", "--out", "out")[1]
    assert not (tmp_path / "out").exists()


@pytest.mark.skipif(sys.platform == "win32", reason="this signal cannot be sent to a process on Windows")
@pytest.mark.parametrize("then", ["", "; signal.raise_signal(2); time.sleep(600)"], ids=["once", "twice"])
def test_ctrl_c_keeps_what_is_done_even_if_a_law_hangs(fccu, tmp_path, then):
    body = f"import signal; sample.time == 70 and signal.raise_signal(2){then}"
    status, output = fccu(
        "compare", "pi", law(tmp_path, "slow", body), "pi", "--duration", 600, "--out", "out"
    )
    assert status == 128 + signal.SIGINT
    runs = summary(tmp_path / "out")["controllers"]
    assert [run and run["outcome"] for run in runs.values()] == ["finished", "stopped", None]
    assert "pi-2: Not run." in output
    assert {path.name for path in (tmp_path / "out").iterdir()} == {
        "pi",
        "slow",
        "report.html",
        "summary.json",
    }


@given(
    st.lists(
        st.tuples(st.sampled_from("aAb"), st.sampled_from(["x", "X", "x-2", "a-x", "..", "report.html"]))
    )
)
def test_every_controller_gets_a_folder_of_its_own(files):
    names = distinct_names([Path(folder, f"{stem}.toml") for folder, stem in files])
    assert len({name.casefold() for name in names} - {"", ".", "..", "report.html"}) == len(files)


def test_a_table_that_is_too_wide_goes_on_below_with_every_figure_whole(capsys):
    cells = [f"{1_000_000 + i:,}" for i in range(14)]
    print_grouped(Table(["Name", *"ab" * 7], [["n" * 30, *cells]], [("", 1), *[("Pair", 2)] * 7]))
    lines = capsys.readouterr().out.splitlines()
    assert max(map(len, lines)) <= 120
    assert [cell for line in lines if line.startswith("nnn") for cell in line.split()[1:]] == cells
