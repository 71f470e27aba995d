"""The manual's `sh` and `python` blocks run, and it names everything that is offered."""

import os
import re
import shlex
import shutil
import subprocess

import pytest

import interscan
from interscan import options
from interscan.options.declare import flag
from tests.support import COMMAND, ROOT, environment

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```$", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    for name in ("sample_data", "configs"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("out"))
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "sh")], ids=lambda page: page.name)
def test_the_commands_run_and_print_what_the_page_shows(page, folder):
    """A `console` block quotes the output of the commands before it."""
    (folder / "bin").mkdir()
    (folder / "bin" / "interscan").write_text(f'#!/bin/sh\nexec {shlex.join(COMMAND)} "$@"\n')
    (folder / "bin" / "interscan").chmod(0o755)
    variables, printed = environment(PATH=f"{folder / 'bin'}:{os.environ['PATH']}"), ""
    for language, text in re.findall(r"^```(sh|console)\n(.*?)^```$", page.read_text(), re.DOTALL | re.MULTILINE):
        if language == "sh":
            run = subprocess.run(
                ["bash", "-euo", "pipefail", "-c", text], capture_output=True, text=True, env=variables
            )
            assert run.returncode == 0, text + run.stderr
            printed = " ".join((run.stderr + run.stdout).split())
        for line in text.splitlines() if language == "console" else ():
            assert " ".join(line.removesuffix("...").split()).strip("─") in printed


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_the_python_runs(page, folder, capsys):
    exec("\n".join(blocks(page, "python")), {})
    printed = capsys.readouterr().out
    for expected in re.findall(r"^print\(.*  # (.*)$", "\n".join(blocks(page, "python")), re.MULTILINE):
        assert expected in printed


def test_the_reference_has_every_option_in_its_own_words():
    text = (ROOT / "docs" / "commands.md").read_text()
    for kind in (*options.STEPS.values(), options.CollectOptions, options.MergeOptions, options.RunOptions):
        for name, _, spec in kind.declared():
            assert re.search(rf"`{flag(name)}[ `].*{re.escape(spec.help)}", text), (kind, name)


def test_every_public_name_is_documented():
    text = (ROOT / "docs" / "python.md").read_text()
    assert [name for name in interscan.__all__ if not re.search(rf"`{name}\b", text)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_to_a_section_find_its_heading(page):
    links = re.findall(r"\]\(([^)#:]*)#([^)]*)\)", page.read_text())
    assert [link for link in links if link[1] not in anchors(page.parent / (link[0] or page.name))] == []


def test_the_tutorial_takes_ten_minutes():
    """At 150 words a minute, with a quarter of a minute to paste and run each command."""
    page = ROOT / "docs" / "tutorial.md"
    commands = sum(block.count("interscan ") for block in blocks(page, "sh"))
    assert len(page.read_text().split()) / 150 + commands / 4 <= 10
