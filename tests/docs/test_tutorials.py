"""Each tutorial, followed step by step.

A code block with a title is saved as that file. Each line of an `sh` block is run, and a `text` block after it shows
lines of its output, with `...` for anything. A comment before it may say `exit status N` or `keeps running`.
The comment `in the browser: NAME` makes those steps of tests/helpers/class_tutorial.py.
"""

import inspect
import os
import re
import shlex
import shutil
import sys
import sysconfig

import class_tutorial
import pytest
from manual import DOCS, tokens
from support import PASSWORD, free_port

pytestmark = pytest.mark.slow

PORTS = ("4840", "5020", "8840")


def program(name):
    return sys.executable if name == "python" else shutil.which(name, path=sysconfig.get_path("scripts"))


def shows(output, sample):
    pieces = [piece.strip() for line in sample.splitlines() for piece in line.split("...")]
    return re.search(".*?".join(map(re.escape, filter(None, pieces))), output, re.DOTALL)


@pytest.mark.parametrize("page", sorted((DOCS / "tutorials").glob("*.md")), ids=lambda page: page.stem)
def test_the_tutorial_does_what_it_says(page, start, tmp_path):
    free = {port: str(free_port()) for port in PORTS}
    environment = os.environ | {"FCCU_PASSWORD": PASSWORD, "PYTHONUNBUFFERED": "1"}
    comment, server, latest, samples = "", None, [], 0
    for token in tokens(page):
        text = re.sub(rf"\b({'|'.join(PORTS)})\b", lambda port: free[port[0]], token.content)
        if token.type == "html_block":
            comment = text
            if steps := re.search(r"in the browser: (\w+)", text):
                class_tutorial.STEPS[steps[1]](server, tmp_path)
        elif title := re.search('title="(.*)"', token.info):
            (tmp_path / title[1]).write_text(text, encoding="utf-8")
        elif token.info == "sh":
            keeps_running, status = "keeps running" in comment, re.search(r"exit status (\d)", comment)
            if keeps_running and server:
                server.popen.terminate()
                assert server.finish() == 0, server.output
            comment, latest = "", []
            for name, *arguments in map(shlex.split, text.splitlines()):
                latest.append(process := start(*arguments, command=[program(name)], env=environment))
                if keeps_running:
                    server = process
                else:
                    assert process.finish() == int(status[1] if status else 0), process.output
        elif token.info == "text":
            samples += 1
            if server in latest:
                server.expect(re.escape(text.splitlines()[-1].rpartition("...")[2].strip()))
            output = "".join(process.output for process in latest)
            assert shows(output, text), output
    assert samples
    if server:
        server.popen.terminate()
        assert server.finish() == 0, server.output


def test_the_browser_uses_every_button_that_the_class_tutorial_names():
    named = re.findall(r"\*\*(.+?)\*\*", (DOCS / "tutorials/run-a-class.md").read_text("utf-8"))
    steps = inspect.getsource(class_tutorial)
    assert named
    assert [words for words in named if f'"{words}"' not in steps] == []


def test_output_that_differs_from_the_page_is_noticed():
    assert shows("PASS a\nit was 35.51\n", "PASS a\n...\nit was 35.5...")
    assert not shows("PASS a\nit was 36.1\n", "PASS a\nit was 35.5...")
