"""The whole download: search, estimate, transfer and account."""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import ExitStack
from datetime import date
from pathlib import Path

from rich.filesize import decimal

from lakeice_xr.errors import LakeIceError, UsageError
from lakeice_xr.fetch import earthdata
from lakeice_xr.fetch.catalogue import Remote, describe, list_files, no_granule, retirements
from lakeice_xr.fetch.coverage import search_boxes
from lakeice_xr.fetch.http import PARTIAL, size_of
from lakeice_xr.fetch.pool import Pool, Transfer
from lakeice_xr.fetch.request import checked_days, product_named
from lakeice_xr.fetch.transfer import (
    download,
    free_space,
    held_in,
    is_whole,
    partial_path,
    target_path,
    total_size,
)
from lakeice_xr.settings import Settings, expanded
from lakeice_xr.store.locks import Locks
from lakeice_xr.text import counted


def fetch(
    product: str,
    folder: str | os.PathLike[str],
    start: date,
    end: date | None = None,
    settings: Settings | None = None,
    *,
    version: str | None = None,
    dry_run: bool = False,
    say: Callable[[str], None] = print,
) -> list[Path]:
    """Download the granules of some UTC days that `folder` lacks, and return their paths.

    Parameters
    ----------
    product
        One of `ARCHIVE_NAMES`, such as ``"AE_L2A"``, or ``"AMSR2"`` for its GPM 1C files.
    start, end
        The first day and the last, which defaults to today.
    settings
        Their region and overpass choose the granules.
    version
        The collection's version. Default: the newest of each granule.
    dry_run
        Only give the estimate, which needs no login and writes nothing.
    say
        Takes each line of the account.
    """
    product, settings, folder = product_named(product), settings or Settings(), expanded(folder)
    first, last = checked_days(start, end)
    if folder.exists() and not folder.is_dir():
        raise UsageError(f"{folder}: is a file. Give a folder for the granules.")
    boxes, overpass = search_boxes(settings, product), settings.gridding.overpass
    remotes, unusable = list_files(product, version, first, last, boxes, overpass)
    if not remotes:
        raise LakeIceError(no_granule(product, version, first, last))
    for line in (*retirements(product, version, last), *describe(product, remotes, unusable)):
        say(line)
    with ExitStack() as stack:
        if not dry_run:
            stack.enter_context(Locks(folder / PARTIAL, say)).take("downloads", brief=True)
        held = held_in(folder, remotes, is_whole)
        needed = [remote for remote in remotes if remote not in held]
        total = total_size(needed)
        amount = "of unknown size" if needed and not total else ""
        total = max(total - sum(size_of(partial_path(folder, remote)) for remote in needed), 0)
        say(
            f"Already here: {len(held)}. To download: {len(needed)}, "
            f"{amount or f'about {decimal(total)}'}. Free space: {decimal(free_space(folder))}."
        )
        if dry_run or not needed:
            return []
        if total > free_space(folder):
            raise LakeIceError(
                f"{folder}: has too little free space. Choose fewer days, a region or another "
                "folder, or let `lakeice run --fetch` grid and delete them as they come."
            )
        with Pool(folder / PARTIAL, earthdata.sessions(say)) as pool:
            pool.download_all({r.file: _transfer(r, folder) for r in needed}, "granules", say)
    say(f"Downloaded and checked {counted(len(needed), 'granule')} in {folder}.")
    return [target_path(folder, remote) for remote in needed]


def _transfer(remote: Remote, folder: Path) -> Transfer:
    part, target = partial_path(folder, remote), target_path(folder, remote)
    return lambda session, stop: download(session, remote, part, target, stop)
