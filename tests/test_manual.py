"""Runs what the README and the manual show. Indented commands need root or a second machine."""

import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import typer
from support.commands import LIMIT_S
from support.shared import ROOT

import mrmc
from docs.reference import generate
from mrmc_controller.cli.main import app
from mrmc_controller.schemas import schema_text

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MAX_WORDS = 16_000
# These two set up and run the tests. The demo's own command is run from tests/cli.
SET_UP = ("make ", ". .venv")
SIMULATES = re.compile(r"(?m)^mrmc (run|sweep)\b|mrmc\.(run|sweep|Session)\(")


def blocks(language, *, is_one_program=False):
    """The blocks of code on each page. In Python, each goes on from those before it."""
    found = []
    for page in PAGES:
        codes = re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text())
        for number, code in enumerate(["".join(codes)] if is_one_program else codes):
            if not all(line.startswith(SET_UP) for line in code.splitlines()):
                marks = [pytest.mark.slow] * bool(SIMULATES.search(code))
                found.append(pytest.param(code, id=f"{page.name}-{number}", marks=marks))
    return found


def run_in_a_copy(command, folder):
    for name in ("configs", "ns3_scripts"):
        (folder / name).symlink_to(ROOT / name)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        command,
        cwd=folder,
        env={**os.environ, "PATH": path},
        capture_output=True,
        text=True,
        timeout=LIMIT_S,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


@pytest.mark.parametrize("code", blocks("sh"))
def test_the_commands_shown_work(code, tmp_path):
    script = "\n".join(line for line in code.splitlines() if not line.startswith(SET_UP))
    assert run_in_a_copy(["bash", "-e", "-c", script], tmp_path)


@pytest.mark.parametrize("code", blocks("python", is_one_program=True))
def test_the_code_shown_works(code, tmp_path):
    assert run_in_a_copy([sys.executable, "-c", code], tmp_path)


@pytest.mark.parametrize(
    "page", [*PAGES, ROOT / "ns3_scripts" / "README.md"], ids=lambda page: page.name
)
def test_links_lead_somewhere_and_flags_exist(page):
    text, commands = page.read_text(), typer.main.get_command(app).commands
    for target, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]+))?\)", text):
        linked = page.parent / target if target else page
        assert linked.exists()
        if anchor:
            titles = re.findall(r"(?m)^#+ (.*)", linked.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]
    for name, rest in re.findall(r"(?m)(?:^ +|`|/)mrmc ([a-z]+)([^`\n]*)", text):
        known = {flag for one in commands[name].params for flag in (*one.opts, *one.secondary_opts)}
        assert {
            word for word in shlex.split(rest.partition(" -- ")[0]) if word.startswith("--")
        } <= known


def test_the_hand_written_pages_are_short():
    assert sum(len(page.read_text().split()) for page in PAGES) <= MAX_WORDS


def test_the_manual_builds_with_no_warning_and_shows_every_public_name(tmp_path):
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=LIMIT_S)
    assert done.returncode == 0, done.stderr
    reference = (tmp_path / "reference" / "python.html").read_text()
    assert [name for name in mrmc.__all__ if f">mrmc.{name}<" not in reference] == []


@pytest.mark.parametrize("page", generate.PAGES)
def test_the_generated_pages_are_current(page):
    assert (generate.FOLDER / page).read_text() == generate.text_of(page), "run `make manual`"


@pytest.mark.parametrize("name", ["sweep", "agent", "network"])
def test_every_key_of_a_users_file_is_in_the_reference(name):
    schema = json.loads(schema_text(name))
    tables = schema, *schema["$defs"].values()
    keys = {key for table in tables for key in table.get("properties", ())}
    text = generate.text_of("settings.md")
    assert {key for key in keys if not re.search(rf"[`\[.]{key}[`\]]", text)} == set()
