"""How `--help` is laid out: the commands by task, and examples for the main ones."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import partial
from typing import Any

from typer.core import TyperGroup

#: Every command, with a summary that fits on one line.
TASKS = {
    "Start here": {
        "demo": "Simulate a winter, and make its maps and ice dates.",
        "run": "Turn satellite files into daily ice maps and ice dates.",
        "lakes": "Find a lake's name.",
    },
    "See the results": {
        "dates": "Show each winter's ice dates.",
        "plot": "Save a map, a plot or an animation.",
        "report": "Write one web page with maps, dates and what to cite.",
        "extract": "Save some lakes as NetCDF or as a GeoPackage.",
        "granules": "List the satellite files behind a result.",
    },
    "Check them against other data": {
        "validate": "Score a record against ice charts or observations.",
        "import": "Read NSIDC-0726, or other maps in its layout.",
        "compare": "Set two records side by side.",
    },
    "Get and examine input": {
        "fetch": "Download satellite files, or the IMS ice maps.",
        "inspect": "Say what a satellite file holds, or why it is unusable.",
        "series": "Find the ice in one series of brightness temperatures.",
        "mask": "Make a lake mask from your own outlines.",
    },
    "Do one stage of `run`": {
        "grid": "Put the brightness temperatures on the 5 km grid.",
        "retrieve": "Find the ice in the gridded brightness temperatures.",
        "export": "Write the daily maps as GeoTIFFs.",
        "phenology": "Write the ice dates and their trends.",
    },
    "Look after an output folder or a cluster": {
        "status": "Show what is done, and what a run would do again.",
        "verify": "Check every file against its checksum.",
        "clean": "Delete what a run can make again.",
        "config": "Print the settings, as a file that you can edit.",
        "cluster": "Show or try the job that a batch system would get.",
    },
}

_WINTER = '--start 2020-10-01 --end 2021-07-31 --lake "Great Bear"'
EXAMPLES = {
    "demo": ["demo demo"],
    "run": [
        f"run bear --fetch AMSR2 {_WINTER}",
        "run north --input granules --workers 4",
        "run north --years 2004 --set retrieval.storm_days=3",
    ],
    "lakes": ["lakes bear"],
    "dates": ['dates demo --lake "Great Bear"'],
    "report": ["report demo --to demo.html"],
    "extract": ['extract demo --lake "Great Bear" --to bear.nc'],
    "validate": ["validate bear --ims ims"],
    "fetch": [
        f"fetch AU_SI12 -o granules {_WINTER} --dry-run",
        "fetch IMS -o ims --start 2020-10-01 --end 2021-07-31",
    ],
}


class Commands(TyperGroup):
    """The `lakeice` command itself."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        _tidy(self)
        for name, examples in EXAMPLES.items():
            lines = "\n".join(f"  lakeice {example}" for example in examples)
            self.commands[name].epilog = f"\b\nExamples:\n{lines}"  # \b keeps the lines as they are

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for task, commands in TASKS.items():
            with formatter.section(task):
                formatter.write_dl([(name.ljust(width), text) for name, text in commands.items()])


def _tidy(command: Any) -> None:
    """Name each value for what it is, not for its Python type, and cut off no summary."""
    for parameter in command.params:
        parameter.get_help_record = partial(_plain_record, parameter.get_help_record)
    for inner in getattr(command, "commands", {}).values():
        inner.short_help = (inner.help or "").partition("\n\n")[0].replace("\n", " ")
        _tidy(inner)


def _plain_record(record: Callable[[Any], Any], ctx: Any) -> tuple[str, str] | None:
    """Turn `--lake <list[str]>` into `--lake LAKE`, and `[OUT] <path>` into `[OUT]`."""
    if (found := record(ctx)) is None:
        return None
    name, help = found
    if typed := re.fullmatch(r"(.*?([\w-]+)\W*) <([^|]*)>\W*", name):
        value = "PATH" if "path" in typed[3].lower() else "N" if "int" in typed[3] else typed[2]
        name = f"{typed[1]} {value.lstrip('-').upper()}" if name[0] == "-" else typed[1]
    return name, help
