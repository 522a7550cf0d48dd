"""The manual and the docstrings: links lead somewhere, and commands and examples work.

A page's `sh` and `python` blocks are run in order, in one folder. Of the commands, only those of
`lakeice` are run. Those in other blocks and in the text need something that only the reader has,
such as Slurm, so they are only held against the real options.
"""

import doctest
import inspect
import os
import re
import shlex
import shutil
from datetime import date
from itertools import pairwise
from pathlib import Path
from unittest.mock import create_autospec
from urllib.parse import urlsplit

import numpy as np
import pandas as pd
import pytest
import typer
import xarray as xr
from markdown_it import MarkdownIt
from matplotlib import pyplot

import lakeice_xr as li
from lakeice_xr.accessor import LakeIceAccessor, MapAccessor
from lakeice_xr.cli.app import app
from lakeice_xr.mask import load_mask, select_pixels
from lakeice_xr.settings import load_settings
from lakeice_xr.simulate.formats import nsidc_daily
from tests.fetch.conftest import archive  # noqa: F401 (it also refuses all but loopback)
from tests.validation import ims_archive
from tests.workflow import scene

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(set(ROOT.glob("docs/**/*.md")) - {ROOT / "docs/index.md"})]


def tokens(page, *kinds):
    blocks = MarkdownIt("commonmark").enable("table").parse(page.read_text("utf-8"))
    return [t for block in blocks for t in (block, *(block.children or ())) if t.type in kinds]


def commands(text):
    """Return the arguments of each `lakeice` command."""
    lines = re.findall(r"^(?:\$ )?lakeice (.*)", text.replace("\\\n", " "), re.MULTILINE)
    return [shlex.split(line, comments=True) for line in lines]


def examples(page):
    """Yield each command to run as a list, and each Python example as text."""
    for block in tokens(page, "fence"):
        if block.info == "python":
            yield block.content
        elif block.info == "sh":
            yield from commands(block.content)


def anchors(page):
    found = tokens(page, "heading_open", "inline")
    titles = [text.content for before, text in pairwise(found) if before.tag]
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def links(page):
    for token in tokens(page, "link_open", "image"):
        url = urlsplit(token.attrs.get("href") or token.attrs["src"])
        if not url.scheme:
            yield (page.parent / url.path).resolve() if url.path else page, url.fragment


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.stem)


@each(PAGES)
def test_links_lead_somewhere(page):
    for target, anchor in links(page):
        assert target.exists()
        assert not anchor or anchor in anchors(target), target


def test_the_readme_lists_every_page():
    assert not set(PAGES[1:]) - {target for target, _ in links(PAGES[0])}


@each(PAGES)
def test_commands_and_settings_exist(page, tmp_path):
    program = typer.main.get_command(app)
    for token in tokens(page, "fence", "code_block", "code_inline"):
        if token.info == "toml":
            (tmp_path / "example.toml").write_text(token.content)
            with pytest.MonkeyPatch.context() as patch:
                patch.setenv("SCRATCH", str(tmp_path))
                load_settings(tmp_path / "example.toml", {})
        for words in commands(token.content):
            command = program
            while words and hasattr(command, "commands") and not words[0].startswith("-"):
                command = command.commands[words.pop(0)]
            if token.block:
                command.make_context("lakeice", words)
            else:  # the text may name an option without its value
                known = {name for parameter in command.params for name in parameter.opts}
                assert {word for word in words if word.startswith("--")} <= known


class Reader:
    """What the manual's reader has. Each method makes what one word of an example stands for."""

    def __init__(self, request):
        self.fixture = request.getfixturevalue
        self.archive = self.fixture("archive")
        self.makers = {
            "demo": self.demo,
            "nsidc0726": self.official_maps,
            "incoming": lambda: scene.granules("incoming", "2014-01-01", "2014-01-02"),
            "observed.csv": self.observed_ice,
            "pixel.csv": self.series,
            "NSIDC-0001": lambda: self.grids("0001", "2020-11-24", "2020-11-25"),
            "AMSR2": lambda: [
                self.swaths("AMSR2", "gpm_1c", *days)
                for days in (("2021-01-01", "2021-01-02"), ("2025-09-01", "2025-09-02"))
            ],
            "AE_L2A": lambda: self.swaths("AE_L2A", "ae_l2a", "2004-01-01", "2004-01-02"),
            "IMS": self.ims,
        }

    def provide(self, example):
        for word in re.findall(r"[\w.-]+", str(example)):
            if word in self.makers:
                self.makers.pop(word)()

    def demo(self):
        def copy(source, target):
            (os.link if source.endswith((".tif", ".h5", ".hdf")) else shutil.copy2)(source, target)

        shutil.copytree(self.fixture("demo_output"), "demo", copy_function=copy)

    def official_maps(self):
        maps = self.fixture("demo_output") / "geotiff"
        Path("nsidc0726").mkdir()
        for path in [*maps.glob("*.tif"), *maps.glob("2004/*_00[12]_v01.tif")]:
            shutil.copy(path, "nsidc0726")

    def observed_ice(self):
        Path("observed.csv").write_text("lake,ice_on,ice_off\nGreat Bear,2003-11-25,2004-06-25\n")

    def series(self):
        days = pd.date_range("2004-11-01", "2005-02-28", name="time")
        pd.Series(np.where(days < "2004-12-30", 140.5, 220.5), days, name="37H").to_csv("pixel.csv")

    def grids(self, product, first, last):
        folder = self.fixture("tmp_path")
        for day in pd.date_range(first, last):
            tb = {"SSMIS-F17": 140 if day.day < 25 else 220}
            path = nsidc_daily.write(folder, day.date(), tb, product=product)
            self.archive.publish([path], f"NSIDC-{product}")

    def swaths(self, product, format, first, last):
        paths = scene.granules(self.fixture("tmp_path"), first, last, format=format)
        self.archive.publish(paths, product)

    def ims(self):
        mask = load_mask()
        cells = mask.cells[select_pixels(mask, lakes=["Great Bear"])]
        self.fixture("ims").publish(date(2020, 11, 25), ims_archive.draw(cells, True, size=6144))


@pytest.fixture
def ims(tmp_path, monkeypatch):
    with ims_archive.serve(tmp_path / "ims") as server:
        monkeypatch.setenv("LAKEICE_IMS_URL", server.url)
        yield server


@pytest.fixture
def reader(request, client, tmp_path, monkeypatch):
    (home := tmp_path / "home").mkdir()
    monkeypatch.chdir(home)
    yield Reader(request)
    pyplot.close("all")


@each([page for page in PAGES if any(examples(page))])
@pytest.mark.system
def test_examples_run(page, reader, cli, monkeypatch):
    monkeypatch.setattr(li, "start_cluster", create_autospec(li.start_cluster))  # `client` serves
    names = {}
    for example in examples(page):
        reader.provide(example)
        if isinstance(example, str):
            exec(compile(example, page.name, "exec"), names)
        else:
            status, said = cli(*example)
            assert status == 0, f"lakeice {shlex.join(example)}\n{said}"
    for named in tokens(page, "code_inline"):
        made = re.fullmatch(r"(demo|bear)/[\w/.]+", named.content)
        assert not made or Path(named.content).exists()


PUBLIC = [getattr(li, name) for name in li.__all__ if name != "__version__"] + [
    method
    for accessor in (LakeIceAccessor, MapAccessor)
    for name, method in vars(accessor).items()
    if not name.startswith("_")
]


@pytest.mark.parametrize("public", PUBLIC, ids=lambda public: public.__qualname__)
@pytest.mark.system
def test_each_public_name_has_an_example_that_gives_what_it_shows(public, reader):
    names = {"li": li, "np": np, "pd": pd, "xr": xr}
    test = doctest.DocTestParser().get_doctest(inspect.getdoc(public), names, "example", None, 0)
    code = "".join(example.source for example in test.examples)
    assert re.search(rf"\.{public.__name__}\b", code) and "+SKIP" not in code
    reader.provide(code)
    assert not doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(test).failed


def test_the_api_reference_has_every_public_name():
    listed = re.findall(r"^\.\. auto\w+:: (\w+)", (ROOT / "docs/api.md").read_text(), re.MULTILINE)
    assert set(li.__all__) - set(listed) == {"__version__"}
