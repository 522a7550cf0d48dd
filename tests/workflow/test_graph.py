"""Planning and opening are lazy, and graphs stay small."""

import pickle
import tracemalloc

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import lakeice_xr as li
from lakeice_xr.stages.context import Context
from lakeice_xr.stages.export.tasks import export_job
from lakeice_xr.stages.retrieve.tasks import retrieve_job
from lakeice_xr.stages.stage import Work
from lakeice_xr.store import shards
from lakeice_xr.store.locks import Locks
from lakeice_xr.workflow.plan import Plan
from lakeice_xr.workflow.steps import stages_of
from tests.workflow.scene import COL, ROW


def graph(job):
    return {key: node for lazy in job.tasks for key, node in lazy.dask.items()}


def test_a_hemispheric_year_is_planned_from_names_alone(tmp_path, monkeypatch):
    step = np.timedelta64(50, "m")
    starts = np.arange("2005-01-01T00:10", "2005-12-31T22:00", step, "datetime64[m]").tolist()
    (tmp_path / "in").mkdir()
    for number, start in enumerate(starts):
        name = f"AMSR_E_L2A_BrightnessTemperatures_V12_{start:%Y%m%d%H%M}_{'AD'[number % 2]}.hdf"
        (tmp_path / "in" / name).touch()
    monkeypatch.setattr("lakeice_xr.readers.hdf4.opened", None)
    context = Context.load(None, {"output": tmp_path / "out", "input.paths": [tmp_path / "in"]})
    work = Work(context, ("grid",))
    plan = Plan(work, stages_of(work))
    plan.choose_years([2005])
    plan.check()
    with Locks(context.folder.locks, print) as locks:
        tasks = graph(plan.steps(locks)[0].start())
    assert len(tasks) == 365 + 12
    # The mask's cells alone are 480 KB.
    assert context.domain.cells.size > 50_000
    assert max(len(pickle.dumps(node)) for node in tasks.values()) < 10_000


def test_the_later_stages_take_a_few_tasks_a_block(out):
    context = Context.load(None, {"output": out})
    assert len(graph(retrieve_job(context, 2014, force=True))) == 1 + 12 + 1
    assert len(graph(export_job(context, 2014, force=True))) == 4 + 1


def test_opening_reads_no_shard_and_a_pixel_is_never_dense(clean, monkeypatch):
    read, decode = [], shards.decode
    monkeypatch.setattr(shards, "decode", lambda *a: read.append(a[2].size) or decode(*a))
    cube, ice = li.open_cube(clean), li.open_ice(clean)
    assert cube.tb.shape == ice.ice_state.shape == (62, 3600, 3600) and not read
    cube.tb[0, ROW, COL].compute(scheduler="synchronous")
    read.clear()
    tracemalloc.start()
    cube.tb.isel(y=ROW, x=COL).compute(scheduler="synchronous")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert set(read) == {1} and len(read) <= 4 and peak < 5e6


def indexers(size):
    places = st.integers(0, size - 1)
    slices = st.slices(size).filter(lambda part: len(range(size)[part]))
    return places | slices | st.lists(places, min_size=1, max_size=5)


@given(indexers(62), indexers(8), indexers(8))
def test_any_selection_equals_that_of_the_loaded_array(clean, time, y, x):
    lazy = li.open_cube(clean).tb[:, ROW - 4 : ROW + 4, COL - 4 : COL + 4]
    found = lazy.isel(time=time, y=y, x=x).compute(scheduler="synchronous")
    assert found.equals(lazy.compute(scheduler="synchronous").isel(time=time, y=y, x=x))
