"""The phenology stage."""

from __future__ import annotations

from lakeice_xr.workflow.context import Context
from lakeice_xr.workflow.job import Job, Verdict


def phenology_verdict(context: Context) -> Verdict:
    return Verdict("missing")


def phenology_job(context: Context, force: bool = False) -> Job | None:
    return None
