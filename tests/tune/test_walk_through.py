import json
import re
import shlex

import pytest
from support import ROOT


@pytest.mark.slow
def test_the_commands_of_the_docs_lead_from_a_live_step_test_to_loops_that_settle(start, tmp_path):
    serve, *commands = re.findall(
        r"^fccu (.*)$", (ROOT / "docs/how-to/design.md").read_text("utf-8"), re.MULTILINE
    )
    url = start(*serve.split(), "--port=0").url
    assert [each.split()[0] for each in commands] == ["identify", "analyze", "tune", "analyze", "run"]
    commands[-1] += " --port=0 --out run"
    for command in commands:
        process = start(*shlex.split(command.replace("opc.tcp://127.0.0.1:4840", url)))
        assert process.finish() == 0, process.output
    summary = json.loads((tmp_path / "run/summary.json").read_text())
    steps = [step for output in summary["outputs"].values() for step in output["steps"]]
    assert (summary["plant"], summary["model_valid"], len(steps)) == ("reference", True, 6)
    assert all(step["settling_time"] and abs(step["final_error"]) < 0.1 for step in steps)
