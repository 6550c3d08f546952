"""The example notebook, run in a real kernel, which has a running event loop."""

import base64

import nbformat
import pytest
from nbclient import NotebookClient
from support import ROOT

CHECKS = """
assert np.abs(np.array(rises).T - predicted)[:, 1:].max() < 0.1 * np.abs(predicted).max()
assert compared.warnings == ()
iae = compared.to_pandas()["iae"].sum(axis="columns")
assert iae["nqdmc"] < iae["our PI"] < 100
"""


def read_notebook():
    return nbformat.read(ROOT / "examples" / "design.ipynb", as_version=4)


def test_the_notebook_is_stored_without_outputs():
    assert [cell.id for cell in read_notebook().cells if cell.get("outputs")] == []


@pytest.mark.slow
def test_the_notebook_runs_and_shows_its_plots_and_tables(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = read_notebook()
    notebook.cells.append(nbformat.v4.new_code_cell(CHECKS))
    NotebookClient(
        notebook, allow_errors=True, startup_timeout=120, resources={"metadata": {"path": tmp_path}}
    ).execute()
    shown = [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])]
    plots = [each["image/png"] for each in shown if "image/png" in each]
    for number, plot in enumerate(plots):  # for whoever wants to look at them
        (tmp_path / f"plot-{number}.png").write_bytes(base64.b64decode(plot))
    assert [
        output for cell in notebook.cells for output in cell.get("outputs", []) if "ename" in output
    ] == []
    assert len(plots) == 3
    assert sum("<table" in each.get("text/html", "") for each in shown) == 2
