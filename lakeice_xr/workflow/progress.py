"""A bar per stage on a terminal, and plain lines in a batch log or a notebook."""

from __future__ import annotations

import sys
import threading
import time
from collections import Counter
from typing import Self

from rich.console import Console
from rich.filesize import decimal
from rich.progress import BarColumn, Progress, TaskID, TaskProgressColumn, TimeElapsedColumn

from lakeice_xr.text import say

#: Least time between two plain lines of one stage.
LINE_EVERY_S = 30.0


class Reporter:
    """Tells the user how a command is getting on."""

    def __init__(self, quiet: bool = False) -> None:
        self._quiet, self._started = quiet, time.monotonic()
        console = Console(stderr=True, force_jupyter=False)
        columns = ("{task.description:<10}", BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
        self._adding = threading.Lock()
        self._live = console.is_terminal and sys.stderr.isatty() and not quiet
        self._bars = Progress(
            *columns, "{task.fields[note]}", console=console, refresh_per_second=4
        )
        self._ids: dict[str, TaskID] = {}
        self._total: Counter[str] = Counter()
        self._done: dict[str, float] = {}
        self._last_line: dict[str, float] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        if self._ids:
            self._bars.stop()

    def say(self, text: str) -> None:
        if self._ids:
            self._bars.console.print(text, markup=False, highlight=False, soft_wrap=True)
        elif not self._quiet:
            say(text)

    def expect(self, stage: str) -> None:
        """Count one more step of a stage."""
        self._total[stage] += 1

    def advance(self, stage: str, steps: float, working: bool = True) -> None:
        """Note that so much of a step is done. A stage with no work shows no bar."""
        done = self._done[stage] = self._done.get(stage, 0) + steps
        if self._live and working and stage not in self._ids:
            self._bars.start()
            self._ids[stage] = self._bars.add_task(stage, total=self._total[stage], note="")
        if stage in self._ids:
            self._bars.update(self._ids[stage], completed=round(done, 6))
        elif working:
            now = time.monotonic()
            if now - self._last_line.setdefault(stage, now) >= LINE_EVERY_S:
                self._last_line[stage] = now
                self.say(f"{stage}: {done / self._total[stage]:.0%}")

    def show_bytes(self, come: int, total: int) -> None:
        """Show the downloads' own bar, on a terminal. Any thread may call this."""
        if not self._live:
            return
        with self._adding:
            if "fetch" not in self._ids:
                self._bars.start()
                self._ids["fetch"] = self._bars.add_task("fetch", note="")
        note = f"{decimal(come)} of about {decimal(total)}"
        self._bars.update(self._ids["fetch"], completed=come, total=total, note=note)

    def ended(self, stage: str, year: int | str | None) -> None:
        """In a long run's log, note each step. A short run's summary says the same soon enough."""
        if year and not self._live and time.monotonic() - self._started >= LINE_EVERY_S:
            self.say(f"{stage} {year}: done")
