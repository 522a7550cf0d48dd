"""Fetch, grid, discard.

The archive's granules are planned as if they were on disk. So the days that are due, for a late
granule or new settings as for a first run, are found as in any run, and each is gridded whole.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import requests
from rich.filesize import decimal

from lakeice_xr.errors import LakeIceError, UsageError
from lakeice_xr.fetch import earthdata
from lakeice_xr.fetch.catalogue import Remote, describe, list_files, no_granule, retirements
from lakeice_xr.fetch.coverage import boxes_around, require_reach
from lakeice_xr.fetch.http import set_aside
from lakeice_xr.fetch.meter import Meter
from lakeice_xr.fetch.pool import Pool
from lakeice_xr.fetch.request import FIRST_DAY, Request, today
from lakeice_xr.fetch.spool import Batch, Needs, Spool
from lakeice_xr.fetch.transfer import free_space, held_in, is_archives_copy, target_path, total_size
from lakeice_xr.files import digest
from lakeice_xr.stages.grid.catalog import Granules, RemoteGranules
from lakeice_xr.stages.grid.plan import TbPlan, margins
from lakeice_xr.stages.grid.rehearsal import Rehearsal
from lakeice_xr.stages.grid.unfinished import clear_fetches, note_fetch, scratch, unfinished_fetches
from lakeice_xr.stages.stage import Work
from lakeice_xr.store.locks import Locks
from lakeice_xr.store.sources import UNVERIFIED, Identity
from lakeice_xr.text import counted, listing

_DAY = timedelta(1)


class Stream:
    """The downloads of one command. To make one is to search the catalogue."""

    def __init__(self, work: Work, request: Request) -> None:
        self._work, self._request, self._folder = work, request, work.context.folder
        before, after = margins(work.context)
        self._spans = [
            (max(start - before, FIRST_DAY), min(end + after, today()))
            for start, end in request.spans
        ]
        self._remotes = {remote.file: remote for remote in self._search()}
        self._kept = self._folder.kept_granules
        keep_in = self._kept if request.keep else None
        context, gridding = work.context, work.context.settings.gridding
        self._meter = Meter(context.domain.lonlat, gridding.overpass, request.keep, work.show_bytes)
        self._rehearsal = Rehearsal(context.domain_path, gridding)
        self._spool = Spool(
            scratch(self._folder), request.cap, keep_in, self._meter, self._rehearsal
        )
        self._plans: dict[int, TbPlan] = {}
        self._held: dict[Remote, Path] = {}
        self._needs: Needs = {}
        self._batches: Iterator[Batch] = iter(())
        self._waiting: set[str] = set()
        self._failed: dict[str, str] = {}
        #: The days that lack a granule because its download failed.
        self.failed_days: set[str] = set()

    def _search(self) -> list[Remote]:
        context, request = self._work.context, self._request
        settings, domain = context.settings, context.domain
        require_reach(request.product, *domain.lonlat)
        boxes = boxes_around(domain.mask, domain.selected, settings, request.product)
        found: dict[Remote, None] = {}
        unusable = 0
        for first, last in self._spans:
            # A granule has scans from a little outside the times that the catalogue gives it.
            span, overpass = (first - _DAY, last + _DAY), settings.gridding.overpass
            some, count = list_files(request.product, request.version, *span, boxes, overpass)
            found |= dict.fromkeys(remote for remote in some if _touches(remote, first, last))
            unusable += count
        remotes = list(found)
        if not any(_touches(remote, *span) for remote in remotes for span in request.spans):
            missing = no_granule(request.product, request.version, request.start, request.end)
            if not (remotes and self._folder.years("tb")):
                raise LakeIceError(missing)
            self._work.warnings.append(missing)  # but the days before may have late granules
        else:
            self._work.notes += retirements(request.product, request.version, request.end)
        sensors = {
            s for remote in remotes for s in (remote.name.sensor, *remote.name.other_sensors)
        }
        if sensors.isdisjoint(settings.gridding.sensors):
            raise UsageError(
                f"{request.product} holds {', '.join(sorted(sensors))}, which gridding.sensors "
                "leaves out. Fetch another product, or change that setting."
            )
        for line in describe(request.product, remotes, unusable):
            self._tell(line)
        return remotes

    def _tell(self, line: str) -> None:
        (self._work.notes.append if self._work.dry_run else self._work.say)(line)

    def remote_granules(self) -> RemoteGranules:
        """Return the archive's granules, for the catalog."""
        remotes = self._remotes.values()
        granules = [g for r in remotes for g in r.name.granules(r.file, r.size or 0, 0)]
        days = {str(a + n * _DAY) for a, b in self._spans for n in range((b - a).days + 1)}
        return RemoteGranules(granules, {r.file: self._identity(r) for r in remotes}, days)

    def _identity(self, remote: Remote) -> Identity:
        checksum = ":".join(remote.checksum) if remote.checksum else None
        if self._meter.by_range(remote):
            checksum = UNVERIFIED + digest([checksum or remote.revision, remote.size])
        return Identity(remote.file, remote.size or 0, None, True, not remote.exact, checksum)

    def prepare(self, plans: list[TbPlan]) -> None:
        """Take over the years that need the archive, and show the volume."""
        for plan in plans:
            needs = {day: self._remotes_of(plan.days[day]) for day in sorted(plan.days)}
            if any(needs.values()):
                self._plans[plan.year] = plan
                self._needs |= needs
        self._waiting = set(self._needs)
        wanted = {remote for remotes in self._needs.values() for remote in remotes}
        if sound := wanted.difference(self._found_damaged()):
            self._held = held_in(self._kept, sound, is_archives_copy)
        self._needs = {d: [r for r in rs if r not in self._held] for d, rs in self._needs.items()}
        self._estimate(wanted.difference(self._held))

    def _remotes_of(self, offered: dict[str, Granules]) -> list[Remote]:
        files = (one.file for granules in offered.values() for one in granules if one.fetched)
        return [self._remotes[file] for file in dict.fromkeys(files)]

    def _found_damaged(self) -> set[Remote]:
        """Return the files that came damaged before, with no checksum to tell a good copy by."""
        days = (day for plan in self._plans.values() for day in plan.stored.sources.values())
        readings = (r for day in days for source in day.values() for r in source.readings)
        files = {r.identity.file for r in readings if r.outcome == "damaged"}
        return {r for r in self._remotes.values() if r.file in files and not r.checksum}

    def _estimate(self, needed: set[Remote]) -> None:
        cap, keep = self._request.cap, self._request.keep
        self._meter.expect(needed)
        total, free = (
            self._meter.total(needed),
            free_space(self._kept if keep else self._folder.path),
        )
        amount = f"about {decimal(total)}" if total or not needed else "of unknown size"
        if any(map(self._meter.by_range, needed)):
            whole = f" (whole, they are {decimal(size)})" if (size := total_size(needed)) else ""
            amount += f" in the parts that the region needs{whole}"
        fate = (
            f"to be kept in {self._kept}" if keep else f"at most {decimal(cap)} on disk at a time"
        )
        spans = " and ".join(f"{first} to {last}" for first, last in self._spans)
        self._tell(
            f"To download for {spans}, margins included: {counted(len(needed), 'granule')}, "
            f"{amount}; {fate}. Free space: {decimal(free)}."
        )
        whole_files = {r for r in needed if not self._meter.by_range(r)}  # the rest is a guess
        sizes = ((total_size(whole_files.intersection(rs)), d) for d, rs in self._needs.items())
        size, day = max(sizes, default=(0, ""))
        if size > cap and not keep:
            raise UsageError(
                f"the granules of {day} take {decimal(size)}, which is over the cap of "
                f"{decimal(cap)}. Give a larger --cap: twice that keeps the network busy."
            )
        likely = max(map(self._meter.total, self._needs.values()), default=0)
        if likely > cap and not keep:
            self._tell(
                f"One day will probably take {decimal(likely)}, which is over the cap. If the run "
                "stops for that, give a larger --cap."
            )
        room = free + self._spool.left_over()
        if (total if keep else min(total, cap)) > room and not self._work.dry_run:
            remedy = "leave out --keep-granules" if keep else "give a smaller --cap"
            raise LakeIceError(
                f"{self._folder.path} has too little free space: free some, or {remedy}."
            )

    def begin(self, locks: Locks) -> list[int]:
        """Log in, and return the years that are to be gridded through `next_batch`, in order."""
        needs_login = any(self._needs.values())
        session = earthdata.sessions(self._work.say) if needs_login else requests.Session
        self._work.cleanup.enter_context(self._rehearsal)
        pool = self._work.cleanup.enter_context(Pool(scratch(self._folder), session))
        self._batches = self._spool.batches(self._needs, pool)
        locks.take("downloads", brief=True)
        self._note_unfinished(self._waiting)
        if not self._plans:
            self._end()
        return list(self._plans)

    def _note_unfinished(self, days: set[str]) -> None:
        for first, last in self._spans:
            if within := [day for day in days if str(first) <= day <= str(last)]:
                note_fetch(self._folder, self._request, min(within), max(within))

    def next_batch(self, year: int) -> tuple[TbPlan, float] | None:
        """Wait for some days, and return their plan and their share of the year's.

        The batch before must be in its store by now, for this deletes its granules.
        """
        plan = self._plans[year]
        if self._waiting.isdisjoint(plan.days):
            if year == max(self._plans):
                self._end()
            return None
        batch = next(self._batches)
        self._waiting.difference_update(batch.days)
        self._failed |= {remote.file: cause for remote, cause in batch.failed.items()}
        if self._failed and self._work.strict:
            raise LakeIceError(self._failure())
        done = len(self._needs) - len(self._waiting)
        come, total = map(decimal, self._meter.progress())
        days = f"{done:,} of {len(self._needs):,} days, to {batch.days[-1]}"
        self._work.say(f"fetch: {days}; {come} of about {total}")
        return self._part(plan, batch), len(batch.days) / len(plan.days)

    def _part(self, plan: TbPlan, batch: Batch) -> TbPlan:
        """A day that lacks a granule is gridded from the rest, and the rule judges the result."""
        days = {}
        for day in batch.days:
            if not batch.failed.keys().isdisjoint(self._needs[day]):
                self.failed_days.add(day)
            come = {s: self._on_disk(granules, batch) for s, granules in plan.days[day].items()}
            if any(come.values()):
                days[day] = {sensor: granules for sensor, granules in come.items() if granules}
        later = self._waiting.intersection(plan.days)
        now = {*batch.days, *(() if later else plan.dropped.keys() - plan.days)} - self.failed_days
        dropped = {day: sensors for day, sensors in plan.dropped.items() if day in now}
        return replace(plan, days=days, dropped=dropped, later=later)

    def _on_disk(self, granules: Granules, batch: Batch) -> Granules:
        """Return the granules that have come, under their paths."""
        come = {}
        for identity, granule in granules.items():
            if identity.fetched:
                if (remote := self._remotes[identity.file]) in batch.failed:
                    continue
                path = self._held.get(remote) or self._spool.path(remote)
                kept = remote in self._held or self._request.keep
                if not kept:
                    set_aside(target_path(self._kept, remote))  # an old copy must not come back
                identity = identity._replace(mtime_ns=path.stat().st_mtime_ns if kept else None)
                granule = replace(granule, path=str(path))
            come[identity] = granule
        return come

    def _end(self) -> None:
        self._spool.keep_only(())
        fate = f"kept them in {self._kept}" if self._request.keep else "deleted them once gridded"
        self._work.notes += self._meter.account(fate)
        for first, last in self._spans:
            clear_fetches(self._folder, self._request.product, first, last)
        self._work.warnings += unfinished_fetches(self._folder)
        if self._failed:
            self._note_unfinished(self.failed_days)
            self._work.failures.append(self._failure())

    def _failure(self) -> str:
        return (
            f"{counted(len(self._failed), 'granule')} could not be downloaded, so data are "
            f"missing. Run the same command again.\n{listing(self._failed, 10)}"
        )


def _touches(remote: Remote, first: date, last: date) -> bool:
    return remote.name.start.date() <= last and remote.name.end.date() >= first
