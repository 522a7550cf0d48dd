import json
import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from lakeice_xr.errors import LakeIceError
from lakeice_xr.store import locks as module
from lakeice_xr.store.locks import Locks


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(module, "HEARTBEAT_S", 0.05)


def on_another_host(folder):
    (path,) = folder.glob("*.lock")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"host": "node17"}))
    return path


def test_a_writer_on_another_host_lives_while_it_beats(tmp_path):
    with Locks(tmp_path, print) as first, Locks(tmp_path, print) as second:
        first.take(2005)
        on_another_host(tmp_path)
        with pytest.raises(LakeIceError, match=r"2005 is being written.*node17"):
            second.take(2005)
        assert second.other_years_busy()
        second.take(2006)


@pytest.mark.parametrize("age", [0, 3600])
def test_a_silent_writer_loses_its_lock_and_learns_so(tmp_path, monkeypatch, age):
    monkeypatch.setattr(module, "SILENCE_S", 0.3)
    suspended = Locks(tmp_path, print)  # not entered, so it has no heartbeat
    suspended.take(2005)
    os.utime(on_another_host(tmp_path), (time.time() - age,) * 2)
    with Locks(tmp_path, print) as second:
        second.take(2005)
        with pytest.raises(LakeIceError, match="lost its lock on 2005"):
            suspended.confirm()


def test_a_brief_holder_is_waited_for(tmp_path):
    with Locks(tmp_path, print) as first, Locks(tmp_path, lambda _: first.release()) as second:
        assert first.take_if_free(2005) and not second.take_if_free(2005)
        second.take(2005)
        assert not first.take_if_free(2005)


def test_of_many_that_start_together_at_most_one_writes(tmp_path):
    barrier = threading.Barrier(4)

    def contend(_):
        barrier.wait()
        return Locks(tmp_path, print).take_if_free(2005)

    with ThreadPoolExecutor(4) as pool:
        winners = sum(pool.map(contend, range(4)))
    assert winners <= 1 and len(list(tmp_path.glob("*.lock"))) == winners
