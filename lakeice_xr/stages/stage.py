"""What every stage is: it says how a year stands, and gives the steps that bring it up to date."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

from lakeice_xr.errors import StoreError
from lakeice_xr.fetch.request import Request
from lakeice_xr.stages.context import Context
from lakeice_xr.stages.job import Step, Verdict
from lakeice_xr.store.locks import Locks
from lakeice_xr.store.schema import NewerFormatError
from lakeice_xr.store.shards import BLOCK_DAYS
from lakeice_xr.variables import VARIABLES

#: Stored bytes per lake pixel and day, on simulated years. Small lakes take more than large.
_BYTES = {
    "tb": 1.9,
    "tb_lake": 1.5,
    "tb_land": 0.4,
    "footprint_water": 0.6,
    "ice_state": 0.25,
    "ice_probability": 0.25,
    "ice_concentration": 0.35,
}
_SHARD_INDEX_BYTES = 130e3
_METADATA_FILES = 13


@dataclass
class Work:
    """One command: what it asks of the stages, and what they have to tell."""

    context: Context
    stages: tuple[str, ...] = ()
    """The names of those that are to run. The others only give verdicts."""
    force: bool = False
    strict: bool = False
    allow_gone: bool = False
    dry_run: bool = False
    fetch: Request | None = None
    survey: bool = False
    """Verdicts are to take in the inputs too, which must then be searched."""
    say: Callable[[str], None] = lambda line: None
    show_bytes: Callable[[int, int], None] = lambda come, total: None
    """Takes the bytes that have been downloaded, and those expected in all, from any thread."""
    years: list[int] = field(default_factory=list)
    skipped: dict[str, str] = field(default_factory=dict)
    """The cause, by path, of each input file that could not be used."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    """Why the folder cannot be called up to date, even with nothing to do."""
    failures: list[str] = field(default_factory=list)
    """What makes the command fail once all else is done."""
    cleanup: ExitStack = field(default_factory=ExitStack)
    """Unwound while the locks are still held."""


class Estimate(NamedTuple):
    """A line of a dry run, and what it would write."""

    text: str
    files: int
    size: float


class Stage:
    """One stage during one command. The functions stand in the order in which a run calls them."""

    name: ClassVar[str]
    makes: ClassVar[str]
    """What it writes, as a message names it."""
    yearly: ClassVar[bool] = True
    """If not, it spans all years: it runs after the others have ended, and its year is None."""

    def __init__(self, work: Work) -> None:
        self.work, self.context, self.folder = work, work.context, work.context.folder
        self.runs = self.name in work.stages
        self._verdicts: dict[int | None, Verdict] = {}

    def years(self) -> set[int]:
        """Return the years that it has made, or has input for."""
        return set()

    def check(self) -> None:
        """As the first stage of a command: refuse now what a step would refuse later."""

    def steps(self, locks: Locks, earlier: list[Step]) -> list[Step]:
        """Return its steps, given those of the stage before it."""
        raise NotImplementedError

    def conclude(self) -> None:
        """Refuse a result that is of no use, once the steps have ended."""

    def report(self, years: list[int]) -> str:
        """Return the summary's line on the years in which it had work."""
        raise NotImplementedError

    def judge(self, year: Any) -> Verdict:
        """Say how a year stands, counting what earlier stages have yet to do."""
        raise NotImplementedError

    def estimates(self, year: Any, earlier: list[Estimate]) -> list[Estimate]:
        """Return what it would write for a year, after all that comes `earlier`."""
        return []

    def verdict(self, year: int | None = None) -> Verdict:
        """Return what `judge` says when first asked, with damage as a verdict."""
        if year not in self._verdicts:
            try:
                self._verdicts[year] = self.judge(year)
            except NewerFormatError:
                raise
            except StoreError as error:
                self._verdicts[year] = Verdict("damaged", str(error))
        return self._verdicts[year]


def store_estimate(text: str, context: Context, variables: list[str], days: int) -> Estimate:
    """Estimate so many days of some variables of a cube."""
    daily = [name for name in variables if VARIABLES[name].dim == "time"]
    shards = -(-days // BLOCK_DAYS) * len(daily) + len(variables) - len(daily)
    per_pixel = days * sum(_BYTES.get(name, 1.0) for name in daily)
    size = per_pixel * context.domain.cells.size + shards * _SHARD_INDEX_BYTES
    return Estimate(text, shards + len(variables) + _METADATA_FILES, size)
