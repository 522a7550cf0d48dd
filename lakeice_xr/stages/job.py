"""What the stages hand to the driver, and how they describe a year."""

from __future__ import annotations

import math
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, Task, TaskRef


@dataclass(frozen=True)
class Job:
    """Work for the cluster. Tasks write their own files, may run twice, and return little."""

    tasks: list[Delayed]
    finish: Callable[[list[Any]], None]
    """Runs on the driver, under its locks, with the tasks' results in order."""
    share: float = 1.0
    """How much of its step it is."""
    seconds: float = math.inf
    """Roughly what one core needs for a small region. A brief job needs no cluster."""
    may_crash: bool = False
    """It reads granules, and a damaged one can end the process that reads it."""


@dataclass(frozen=True, eq=False)
class Step:
    """One stage of one year, planned only once the steps that it follows have ended."""

    stage: str
    year: int | None
    """None for what spans all years."""
    start: Callable[[], Job | None]
    """Returns None where there is nothing to do."""
    after: tuple[Step, ...] = ()
    repeats: bool = False
    """It is started again after each job, until there is none."""
    margin_of: int | None = None
    """The chosen year for whose sake it works on another."""


@dataclass(frozen=True)
class Verdict:
    """How a stage of a year stands."""

    state: Literal["done", "partial", "stale", "missing", "damaged", "none"]
    """``none``: there is nothing to make, as in a year without an observation."""
    reason: str = ""

    def __str__(self) -> str:
        state = "-" if self.state == "none" else self.state
        return f"{state} ({self.reason})" if self.reason else state


DONE = Verdict("done")
PARTIAL = Verdict("partial", "running or interrupted")


def task(name: str, function: Callable[..., Any], *arguments: Any) -> Delayed:
    """Return a lazy call. dask looks into no argument, which keeps building graphs quick."""
    key = f"{name}-{uuid.uuid4().hex}"
    needed: list[Any] = [argument for argument in arguments if isinstance(argument, Delayed)]
    nodes = (
        TaskRef(argument.key) if isinstance(argument, Delayed) else DataNode(None, argument)
        for argument in arguments
    )
    layer: dict[Any, Task] = {key: Task(key, function, *nodes)}
    return Delayed(key, HighLevelGraph.from_collections(key, layer, dependencies=needed))
