"""The manual against the product."""

import inspect
import re
import shlex
import shutil

import pytest
import typer

import surveillance
from surveillance.cli import app
from surveillance.rulebooks.policy import DEFAULTS
from surveillance.sql.library import named_queries
from surveillance.venue.tables import BY_NAME
from tests.shared import ROOT

PAGES = {path: path.read_text(encoding="utf-8") for path in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))}
MANUAL = "\n".join(PAGES.values())


def commands(group=None, words=()):
    for name, command in (group or typer.main.get_command(app)).commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, (*words, name))
        else:
            yield " ".join((*words, name)), command


COMMANDS = dict(commands())


def flags_of(command):
    return {flag for parameter in command.params for flag in parameter.opts if flag.startswith("--")}


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_and_its_flags_are_in_the_manual_and_its_help_has_an_example(name):
    assert f"surveil {name}" in MANUAL
    assert f"surveil {name}" in COMMANDS[name].help
    undocumented = [
        p.opts for p in COMMANDS[name].params if p.opts[0].startswith("--") and not any(f in MANUAL for f in p.opts)
    ]
    assert undocumented == []


def test_the_manual_uses_no_flag_that_a_command_lacks():
    for line in re.findall(r"surveil ([a-z][^`\n]*)", MANUAL.replace("\\\n", " ")):
        name = max((name for name in COMMANDS if line.startswith(name)), key=len, default=None)
        if line.split()[0] != "index" or name:
            assert set(re.findall(r"(?<!\S)--[\w-]+", line)) - {"--help"} <= flags_of(COMMANDS[name]), line


@pytest.mark.slow
def test_tables_columns_queries_and_settings_are_documented(demo):
    review, outputs, inputs = (
        surveillance.open_review(demo / "cbot/review"),
        PAGES[ROOT / "docs/outputs.md"],
        PAGES[ROOT / "docs/inputs.md"],
    )
    assert [name for name in review.table_names if f"`{name}`" not in outputs] == []
    for name in ("verdicts", "paths", "tests", "quoting_daily", "near_best_daily"):
        assert ", ".join(review.table(name).columns) in outputs
    for table in BY_NAME.values():
        assert ", ".join(column.name + "?" * column.optional for column in table.columns) in inputs
    assert [
        name for name in (*named_queries(), *DEFAULTS["policy"], *DEFAULTS["alerts"]) if f"`{name}`" not in MANUAL
    ] == []


@pytest.mark.parametrize("name", surveillance.__all__)
def test_the_python_reference_has_each_public_name_with_its_arguments(name):
    public, page = getattr(surveillance, name), PAGES[ROOT / "docs/python.md"]
    if inspect.isclass(public):
        assert f"`{name}`" in page
    else:
        written = re.search(rf"`{name}\((.*?)\)`", page)[1]
        assert re.findall(r"\w+", written) == list(inspect.signature(public).parameters)


def test_links_lead_somewhere():
    for page, text in PAGES.items():
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
            path = (page.parent / target).resolve() if target else page
            assert path.exists(), (page.name, target)
            headings = [
                re.sub(r"[^\w -]", "", h).lower().replace(" ", "-")
                for h in re.findall(r"^#+ (.*)", PAGES.get(path, ""), re.M)
            ]
            assert not anchor or anchor in headings, (page.name, anchor)


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "docs/inputs.md",
        "docs/outputs.md",
        "docs/questions.md",
        "docs/audit.md",
        "docs/python.md",
        "docs/missing-data.md",
        "docs/rules.md",
    ],
)
def test_the_examples_on_the_demo_run(page, demo, surveil, tmp_path, monkeypatch):
    shutil.copytree(demo, tmp_path / "demo")
    monkeypatch.chdir(tmp_path)
    ran = 0
    for language, block in re.findall(r"```(sh|python)\n(.*?)```", PAGES[ROOT / page], re.S):
        if language == "python":
            exec(block, {})
            ran += 1
        for line in block.splitlines():
            if (
                line.startswith("surveil ")
                and not re.match("surveil (demo|init|import|serve)", line)
                and "my-venue" not in line
            ):
                result = surveil(*shlex.split(line, comments=True)[1:])
                assert result.status == 0, (line, result.err)
                ran += 1
    assert ran
