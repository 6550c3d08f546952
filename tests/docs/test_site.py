"""The manual as a site, opened from its folder."""

import shutil
import subprocess
import sys

import pytest
from playwright.async_api import expect
from support import ROOT

pytestmark = pytest.mark.slow


@pytest.fixture
def project(tmp_path):
    shutil.copytree(ROOT / "docs", tmp_path / "docs")
    shutil.copy(ROOT / "zensical.toml", tmp_path)
    return tmp_path


def build(project):
    command = [sys.executable, "-m", "zensical", "build", "--strict"]
    return subprocess.run(command, cwd=project, capture_output=True, encoding="utf-8")


async def test_the_search_works_with_no_server_and_no_network(project, browser):
    built = build(project)
    assert built.returncode == 0, built.stdout + built.stderr
    page = await browser.new_page()
    await page.goto((project / "site/index.html").as_uri())
    await page.click(".md-search__button")
    await page.get_by_role("combobox").fill("Conradson")
    await page.get_by_text("laboratory measure").click()
    await expect(page.locator("h1")).to_contain_text("Glossary")
    assert [each for each in browser.complaints if not str(each).startswith(project.as_uri())] == []


def test_a_broken_link_fails_the_build(project):
    with (project / "docs/index.md").open("a") as page:
        page.write("\n[Nothing](reference/nothing.md)\n")
    built = build(project)
    assert built.returncode != 0
    assert "page does not exist" in built.stdout + built.stderr
