"""Finding in a worker's log the line that says why it failed."""

from __future__ import annotations

import re
from pathlib import Path

#: What the start of a job writes before a fault that it has understood.
OUR_ERROR = "lakeice: "
#: In the order in which they are believed. Of a chain of exceptions the first is the cause, and of
#: a shell's complaints the last.
_CAUSES = (
    rf"^{OUR_ERROR}(.*)",
    r"^(.*(?:oom[-_]kill|Out Of Memory|Illegal instruction|No module named).*)",
    r"^([\w.]+(?:Error|Exception): .*)",
    r"\A(?s:.*)^(.*(?:command not found|No such file or directory|Permission denied|[Ee]rror:).*)",
)
LAST_LINES, MOST_CHARACTERS = 10, 20_000


def cause_in(path: Path, text: str) -> str:
    """Quote the line of a log that gives the cause or, if none seems to, its last lines."""
    for pattern in _CAUSES:
        if line := re.search(pattern, text[-MOST_CHARACTERS:], re.MULTILINE):
            return f"{path} says:\n    {line[1].strip()}"
    return "\n    ".join([f"{path} ends:", *text.splitlines()[-LAST_LINES:]])
