"""What `--help` shows."""

import shlex

import pytest
import typer

from lakeice_xr.cli.app import app
from lakeice_xr.cli.help import EXAMPLES, TASKS
from lakeice_xr.workflow import progress

PROGRAM = typer.main.get_command(app)


def paths(command, *path):
    yield path
    for name, inner in getattr(command, "commands", {}).items():
        yield from paths(inner, *path, name)


def test_each_command_is_listed_under_one_task():
    assert sorted(name for task in TASKS.values() for name in task) == sorted(PROGRAM.commands)


@pytest.mark.parametrize("path", list(paths(PROGRAM)), ids=" ".join)
def test_no_summary_is_cut_off_and_no_type_shows(cli, path):
    status, text = cli(*path, "--help")
    usage, _, rest = text.partition("\n\n")
    assert status == 0 and usage.startswith("Usage:")
    assert not [line for line in rest.splitlines() if line.endswith("...")]
    assert not [word for word in ("<str", "<list", "<path", "<int", "<float") if word in text]


@pytest.mark.parametrize("example", [one for some in EXAMPLES.values() for one in some])
def test_the_examples_are_commands(cli, example):
    name, *words = shlex.split(example)
    PROGRAM.commands[name].make_context(name, words)
    assert f"lakeice {example}\n" in cli(name, "--help")[1]


def test_only_a_long_run_notes_each_step(monkeypatch, capsys):
    reporter = progress.Reporter()
    for seconds, year in ((3600, 2013), (0, 2014)):
        monkeypatch.setattr(progress, "LINE_EVERY_S", seconds)
        reporter.ended("grid", year)
    assert capsys.readouterr().err == "grid 2014: done\n"
