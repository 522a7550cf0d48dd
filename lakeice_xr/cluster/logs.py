"""Finding in a worker's log the line that says why it failed."""

from __future__ import annotations

import re
from pathlib import Path

#: In the order in which they are believed. Of a chain of exceptions, the first is the cause.
_CAUSES = (
    r"^Error: .*",
    r"^.*(?:oom[-_]kill|Out Of Memory|Illegal instruction|No module named).*",
    r"^[\w.]*(?:Error|Exception)\b: .*",
    r"^.*(?:command not found|No such file or directory|Permission denied|error:).*",
)
LAST_LINES = 10


def cause_in(path: Path, text: str) -> str:
    """Quote the line of a log that gives the cause or, if none seems to, its last lines."""
    for pattern in _CAUSES:
        if line := re.search(pattern, text, re.MULTILINE):
            return f"{path} says:\n    {line[0].removeprefix('Error: ').strip()}"
    return "\n    ".join([f"{path} ends:", *text.splitlines()[-LAST_LINES:]])
