"""Random histories of simulated granules, settings and commands lose no day.

LAKEICE_HISTORIES=300 runs that many, and LAKEICE_HISTORIES=100-300 a range of their seeds.
"""

import os
import random
import shutil
from collections import defaultdict
from datetime import date
from itertools import count
from typing import NamedTuple

import numpy as np
import pytest

import lakeice_xr as li
from lakeice_xr.files import digest
from lakeice_xr.readers import ARCHIVE_NAMES
from lakeice_xr.sensors import SENSORS
from lakeice_xr.simulate.formats import nsidc_daily
from lakeice_xr.store.folder import Folder
from lakeice_xr.store.record import Record
from lakeice_xr.store.shards import block_and_step
from lakeice_xr.store.sources import read_sources
from lakeice_xr.store.year import YearStore
from lakeice_xr.workflow.clean import clean
from lakeice_xr.workflow.driver import Driver
from lakeice_xr.workflow.status import status
from lakeice_xr.workflow.verify import verify
from tests.fetch.conftest import archive, boxes_once  # noqa: F401
from tests.workflow import scene

pytestmark = [pytest.mark.system, pytest.mark.usefixtures("boxes_once")]

DAYS = ["2013-12-30", "2013-12-31", "2014-01-01", "2014-01-02"]
#: The sensor, how good the product is among that sensor's, and its name for a fetch.
PRODUCTS = {
    "amsr2_l1r": ("AMSR2", 2, None),
    "gpm_1c": ("AMSR2", 1, "AMSR2"),
    "ae_l2a": ("AMSR-E", 1, "AE_L2A"),
    "0001": ("SSMIS-F17", 2, "NSIDC-0001"),
    "0080": ("SSMIS-F17", 1, "NSIDC-0080"),
}
#: The values of each setting, the usual one first.
CHOICES = {
    "gridding.sensors": [SENSORS, ["SSMIS-F17", "AMSR2"], ["AMSR-E"], ["AMSR-E", "SSMIS-F17"]],
    "input.periods": [[], [["2014-01-01", "2014-12-31"]], [["2013-01-01", "2013-12-30"]]],
    "input.skip_dates": [[], ["2013-12-31"]],
    "gridding.neighbours": [8, 3],
    "gridding.overpass": ["afternoon", "both"],
    "gridding.calibration": [{}, {"AMSR-E": {"offset_k": 2.0}}],
    "region.bbox": [scene.BBOX, (-120.9, 65.9, -120.5, 66.1)],
    "retrieval.method": ["refined", "classic"],
    "retrieval.days_before": [3, 1],
    "years": [None, 2014],
}
FIXED = {"retrieval.days_after": 2, "retrieval.max_outage_days": 1, "export.extent": "region"}
USUAL = {key: values[0] for key, values in CHOICES.items()}


class File(NamedTuple):
    product: str
    day: str
    hour: int
    """0 for a daily grid."""


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """The name of each granule, and two editions of its bytes. Every one sees all the pixels."""
    top, made = tmp_path_factory.mktemp("files"), {}
    for number, product in enumerate(PRODUCTS):
        for day in DAYS:
            for hour in [0] if product.isdigit() else [20, 22]:
                editions = []
                for warmer in (10 * number + hour, 10 * number + hour + 5):
                    if hour:
                        path = scene.granule(top, day, hour=hour, warmer=warmer, format=product)
                    else:
                        tb = {"SSMIS-F17": 150 + warmer + int(day[-2:])}
                        path = nsidc_daily.write(top, date.fromisoformat(day), tb, product=product)
                    editions.append(path.read_bytes())
                made[File(product, day, hour)] = path.name, editions
    return made


def best_inputs(some):
    """Return how good the best of some files is, for each orbit."""
    best = defaultdict(int)
    for file in some:
        best[file.hour] = max(best[file.hour], PRODUCTS[file.product][1])
    return dict(best)


def as_good(new, old):
    """Either every orbit is there, at least as good, or the product is a better one."""
    every = all(new.get(hour, 0) >= level for hour, level in old.items())
    return every or max(new.values(), default=0) > max(old.values())


class History:
    def __init__(self, seed, top, files, server):
        self.rng, self.files, self.archive = random.Random(seed), files, server
        self.source, self.disk, self.out = top / "in", top / "disk", top / "out"
        self.source.mkdir(), self.disk.mkdir()
        self.by_name = {name: file for file, (name, _) in files.items()}
        self.edition, self.sound, self.published = {}, set(), set()
        self.settings, self.clock, self.held = dict(USUAL), count(10**18, 10**9), {}

    def path(self, file):
        return self.source / self.files[file][0]

    def write(self, path, data):
        path.write_bytes(data)
        os.utime(path, ns=(now := next(self.clock), now))

    def put(self, file):
        name, editions = self.files[file]
        self.path(file).unlink(missing_ok=True)
        if self.rng.random() < 0.4:
            self.path(file).symlink_to(self.disk / name)
        self.write(self.path(file), editions[self.edition.setdefault(file, 0)])
        self.sound.add(file)

    def publish(self, file):
        name, editions = self.files[file]
        data, collection = editions[self.edition.setdefault(file, 0)], PRODUCTS[file.product][2]
        self.archive.add(name, data, ARCHIVE_NAMES[collection], described=file.hour != 22)
        self.published.add(file)

    def some(self, files, most=4):
        files = sorted(files)
        return self.rng.sample(files, min(len(files), self.rng.randint(1, most)))

    def change_files(self):
        kind = self.rng.choice(["add", "add", "replace", "delete", "damage", "unlink", "wipe"])
        chosen = self.some(self.files if kind == "add" else self.sound)
        print(kind, chosen)
        for file in sorted(self.sound) if kind == "wipe" else chosen:
            self.sound.discard(file)
            if kind in ("add", "replace"):
                self.edition[file] = self.edition.get(file, 0) ^ (kind == "replace")
                self.put(file)
            elif kind == "damage":
                self.write(
                    self.path(file), self.path(file).read_bytes()[: self.rng.choice([0, 999])]
                )
            else:
                self.path(file).unlink()
                if kind == "unlink":
                    self.path(file).symlink_to(self.disk / "unmounted")

    def change_setting(self):
        changed = [key for key in CHOICES if self.settings[key] != USUAL[key]]
        if changed and self.rng.random() < 0.5:
            key = self.rng.choice(changed)
            self.settings[key] = USUAL[key]
        else:
            key = self.rng.choice([*CHOICES, "gridding.sensors"])
            self.settings[key] = self.rng.choice(CHOICES[key][1:])
        print("set", key, self.settings[key])

    def fetch(self):
        product = self.rng.choice([name for name, (*_, short) in PRODUCTS.items() if short])
        for file in self.some([file for file in self.files if file.product == product], 8):
            if file in self.published and file not in self.sound and self.rng.random() < 0.3:
                self.edition[file] ^= 1
            self.publish(file)
        failing = self.some(self.published, 3) if self.rng.random() < 0.4 else []
        fault = self.rng.choice([404, 500, "flip"])
        self.archive.faults = {
            self.files[file][0]: [fault] * 9 for file in failing if file.hour != 22
        }
        self.archive.faults |= {self.files[f][0]: [404] * 3 for f in failing if f.hour == 22}
        start, keep = self.rng.choice(DAYS), self.rng.random() < 0.15
        self.command(fetch=PRODUCTS[product][2], start=start, end=DAYS[-1], keep_granules=keep)

    def run(self, **options):
        settings = self.settings | FIXED
        return li.run(self.source, self.out, settings=settings, quiet=True, **options)

    def command(self, **options):
        rng = self.rng
        options["stage"] = rng.choice(["grid"] * 9 + [None] + ["retrieve"] * (not options))
        options["years"] = rng.choice([None, None, None, 2013, 2014])
        options["force"], options["allow_gone"] = rng.random() < 0.15, rng.random() < 0.12
        finished = False
        with pytest.MonkeyPatch.context() as patch:
            if rng.random() < 0.15:
                patch.setattr(Driver, "_finish", interrupting(Driver._finish, rng.randint(0, 2)))
            try:
                print("run", options, "->", self.run(**options))
                finished = options["stage"] != "retrieve"
            except (KeyboardInterrupt, li.LakeIceError) as error:
                print("run", options, "->", repr(error))
                assert "damaged:" not in str(error)
        self.check_nothing_lost(asked=options["force"] and options["allow_gone"])
        if finished and not (options["years"] or self.settings["years"]):
            self.check_best_shown()

    def stored(self, path):
        """Return the inputs of each day and sensor, whose values must be those that they gave."""
        store = YearStore.open(path, "tb", int(path.stem))
        cells, found = Folder(self.out).domain(store.manifest["domain"]).cells, {}
        for day, versions in read_sources(store).items():
            for sensor, source in versions.items():
                if source.key:
                    block, step = block_and_step(day)
                    layer = "" if store.sensors.get(day) == sensor else sensor
                    assert not layer or sensor in store.hidden[day]
                    shards = (store.shard(name, block, layer) for name in store.variables)
                    values = [shard.read(cells)[:, step].tobytes() for shard in shards]
                    assert digest(b"".join([*values, sensor.encode()])) == source.key
                    found[day, sensor] = {self.by_name[r.identity.file] for r in source.used}
        return store, found

    def check_nothing_lost(self, asked):
        folder, held = Folder(self.out), {}
        paths = [*(folder.store_path("tb", y) for y in folder.years("tb")), *folder.aside_stores()]
        for store, found in map(self.stored, paths):
            gridding = store.recipe["gridding"]
            for (day, sensor), used in found.items():
                calibrated = sensor in gridding["calibration"]
                made = (
                    store.recipe["pixels"],
                    gridding["neighbours"],
                    gridding["overpass"],
                    calibrated,
                )
                held.setdefault((day, sensor), []).append((made, used))
        kept = {self.by_name.get(path.name) for path in self.out.glob("granules/*/*/*")}
        for key, versions in () if asked else self.held.items():
            for made, used in versions:
                # With other settings it is another day, which will do only while it can be redone.
                on_disk = used <= self.sound | kept
                heirs = [now for how, now in held.get(key, ()) if how == made or on_disk]
                assert any(as_good(best_inputs(now), best_inputs(used)) for now in heirs), key
        self.held = held

    def check_best_shown(self):
        folder, settings = Folder(self.out), self.settings
        for day in DAYS:
            path = folder.store_path("tb", int(day[:4]))
            store, found = self.stored(path) if path.exists() else (None, {})
            there = defaultdict(set)
            for file in (file for file in self.sound if file.day == day):
                there[PRODUCTS[file.product][0]].add(file)
            periods = settings["input.periods"]
            used = day not in settings["input.skip_dates"] and all(
                a <= day <= b for a, b in periods
            )
            sensors = (s for s in settings["gridding.sensors"] if s in there or (day, s) in found)
            best = next(sensors, None) if used else None
            assert (store and store.sensors.get(day)) == best, day
            if best in there:
                ours, theirs = best_inputs(found[day, best]), best_inputs(there[best])
                assert as_good(ours, theirs) or not as_good(theirs, ours), day

    def step(self):
        kind = self.rng.choice(["files"] * 3 + ["setting"] * 3 + ["fetch"] * 3 + ["run", "clean"])
        if kind == "fetch":
            return self.fetch()
        if kind == "clean" and Folder(self.out).exists():
            print(clean(self.out), status(self.out))
        elif kind != "run":
            self.change_files() if kind == "files" else self.change_setting()
        return self.command()


def interrupting(finish, after):
    calls = iter(range(after))

    def wrapper(driver, step):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        finish(driver, step)

    return wrapper


SEEDS = range(*map(int, os.environ.get("LAKEICE_HISTORIES", "2").split("-")))
#: These have each found a fault.
SEEDS = sorted({*SEEDS, 128, 178})


@pytest.mark.filterwarnings("ignore:.*lakeice status")
@pytest.mark.parametrize("seed", SEEDS)
def test_no_history_loses_a_day(seed, tmp_path, files, archive):  # noqa: F811
    history = History(seed, tmp_path, files, archive)
    for file in history.some(files, 10):
        history.put(file)
    for _ in range(14):
        history.step()

    # With the usual settings and every granule back, it ends as one clean run on them all.
    history.settings = dict(USUAL)
    for file in sorted(history.edition.keys() - history.sound):
        history.put(file)
    shutil.rmtree(history.out / "granules", ignore_errors=True)
    shutil.rmtree(history.out / "cache/downloads", ignore_errors=True)
    history.run()
    history.check_nothing_lost(asked=False)
    history.check_best_shown()
    assert "whole" in verify(history.out) and not history.run().years
    for year, ice in Record.open(history.out, "ice").stores.items():
        if ice.recipe["gridding"]["calibration"]:  # it changes no value, but is in the maps' tags
            assert "AMSR-E" not in ice.sensors.values()
            history.run(years=year, force=True)
    out, history.out = history.out, tmp_path / "clean"
    history.run()
    np.testing.assert_array_equal(li.open_cube(out).sensor, li.open_cube(history.out).sensor)
    scene.assert_same_result(out, history.out)
