"""When the fleet waits, replaces and gives up, on a simulated batch system and clock."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from lakeice_xr.cluster.batch import BatchError, State
from lakeice_xr.cluster.fleet import IDLE_S, LOST_S, SILENCE_S, Census, Fleet
from lakeice_xr.cluster.logs import cause_in
from lakeice_xr.errors import LakeIceError

QUEUED, RUNNING = State("queued", "PENDING, Priority"), State("running", "RUNNING")
FAILED = State("ended", "FAILED")


class Site:
    kind, cancel_command = "slurm", ("scancel",)

    def __init__(self, log_dir, wanted):
        self.now, self.wanted, self.limit, self.down = 0, wanted, 1000, False
        self.listed, self.said, self.queries = {}, [], 0
        self.joined, self.working, self.busy = set(), set(), set()
        self.hosts, self.restarts = {}, 0
        self.fleet = Fleet(self, self.submit, self.retire, log_dir, self.said.append, self.clock)

    def clock(self):
        return self.now

    @property
    def active(self):
        return [job for job, state in self.listed.items() if state.phase != "ended"]

    def submit(self, name):
        if len(self.active) >= self.limit:
            raise BatchError("QOSMaxSubmitJobPerUserLimit")
        self.listed[name] = QUEUED
        return name

    def states(self, jobs):
        self.queries += 1
        if self.down:
            self.now += 1
            raise BatchError("Unable to contact slurm controller")
        return {job: self.listed[job] for job in jobs if job in self.listed}

    def cancel(self, jobs):
        if self.down:
            raise BatchError("Unable to contact slurm controller")
        for job in jobs:
            self.end(job, State("ended", "CANCELLED"))

    def retire(self, name):
        return True

    def start(self, job):
        self.listed[job] = RUNNING
        self.joined.add(job)
        self.working.add(job)

    def end(self, job, state=FAILED):
        self.listed[job] = state
        self.working.discard(job)

    def wait(self, seconds):
        for _ in range(seconds):
            self.fleet.step(
                Census(self.joined, self.working, self.busy, self.wanted, self.hosts, self.restarts)
            )
            self.now += 1


def test_a_day_in_the_queue_is_reported_and_polled_politely(tmp_path):
    site = Site(tmp_path, 2)
    site.wait(86400)
    assert site.active == ["job1", "job2"]
    assert set(site.said) == {"2 jobs queued (PENDING, Priority), 0 at work."}
    assert site.queries < 86400 / 29


def test_working_jobs_cost_the_batch_system_nothing(tmp_path):
    site = Site(tmp_path, 1)
    site.wait(1), site.start("job1"), site.wait(3600)
    assert site.queries == 0


def test_a_bad_node_does_not_stop_a_run_that_has_workers(tmp_path):
    site = Site(tmp_path, 2)
    site.wait(1), site.start("job1")
    for _ in range(360):
        for job in set(site.active) - {"job1"}:
            site.end(job)
        site.wait(10)
    assert 3 < len(site.listed) < 15

    site.wait(SILENCE_S), site.end("job1"), site.wait(60)
    assert len(site.active) == 2


@pytest.mark.parametrize("jobs", [1, 3, 50])
@pytest.mark.parametrize("delay", [1, 60])
def test_jobs_that_die_at_start_end_the_run_in_two_minutes(tmp_path, jobs, delay):
    site = Site(tmp_path, jobs)
    for number in range(1, 60):
        (tmp_path / f"worker-job{number}.err").write_text(f"last words of job{number}.")
    with pytest.raises(LakeIceError, match=r"(?s)job (job\d+) is: FAILED.*words of \1\."):
        while site.now < 120:
            site.wait(1)
            site.listed |= dict.fromkeys(site.active, RUNNING)
            site.wait(delay)
            site.listed |= dict.fromkeys(site.active, FAILED)
            site.wait(20)


def test_a_job_that_hangs_before_its_workers_start_is_given_up(tmp_path):
    site = Site(tmp_path, 1)
    site.wait(1)
    site.listed["job1"] = RUNNING
    with pytest.raises(LakeIceError, match=r"(?s)no worker for.*left nothing"):
        site.wait(SILENCE_S + 60)
    assert not site.active


def test_a_job_cancelled_in_the_queue_is_replaced(tmp_path):
    site = Site(tmp_path, 1)
    site.wait(5), site.cancel(["job1"]), site.wait(5)
    assert site.active == ["job2"]


def test_a_job_that_is_never_listed_counts_as_dead(tmp_path):
    site = Site(tmp_path, 1)
    site.wait(1), site.listed.clear(), site.wait(20)
    with pytest.raises(LakeIceError, match="no longer listed"):
        site.wait(40)


def test_a_limit_on_jobs_only_makes_the_fleet_smaller(tmp_path):
    site = Site(tmp_path, 5)
    site.limit = 2
    site.wait(100)
    assert len(site.active) == 2
    assert "QOSMaxSubmitJobPerUserLimit" in site.said[0]
    site.limit = 9
    site.wait(SILENCE_S)
    assert len(site.active) == 5


def test_a_silent_batch_system_is_borne_for_a_while(tmp_path, monkeypatch):
    monkeypatch.setattr("time.sleep", lambda seconds: None)
    site = Site(tmp_path, 1)
    site.down = True
    site.wait(SILENCE_S // 2)
    with pytest.raises(LakeIceError, match="Unable to contact"):
        site.wait(SILENCE_S)
    site.fleet.close()
    assert site.said[-1].endswith("Cancel them with: scancel job1")


def test_surplus_jobs_go_after_a_while_queued_ones_first_and_busy_ones_never(tmp_path):
    site = Site(tmp_path, 3)
    site.wait(1), site.start("job1"), site.start("job2"), site.busy.add("job1")
    site.wanted = 2
    site.wait(IDLE_S // 2)
    assert len(site.active) == 3
    site.wait(IDLE_S)
    assert site.active == ["job1", "job2"]
    site.wanted = 0
    site.wait(2 * IDLE_S)
    assert site.active == ["job1"]


@given(
    st.lists(st.tuples(st.sampled_from(["start", "end"]), st.integers(0, 2), st.integers(1, 40)))
)
def test_no_history_exceeds_the_jobs_or_leaves_one_behind(tmp_path_factory, events):
    site = Site(tmp_path_factory.getbasetemp() / "no logs", 3)
    try:
        for event, index, seconds in events:
            site.wait(seconds)
            assert len(site.active) <= 3
            if index < len(site.active):
                getattr(site, event)(site.active[index])
    except LakeIceError:
        assert not site.working
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("time.sleep", lambda seconds: None)
        site.fleet.close()
    assert not site.active


@pytest.mark.parametrize("left", [0, 3])
def test_a_job_that_has_lost_workers_is_named_and_replaced(tmp_path, left):
    site = Site(tmp_path, 1)
    site.wait(1), site.start("job1")
    site.hosts["job1"] = ["10.0.0.2"] * 4
    site.wait(5)
    site.hosts["job1"] = ["10.0.0.2"] * left
    site.working &= {"job1"} if left else set()
    site.wait(LOST_S - 5)
    assert site.active == ["job1"]
    site.wait(10)
    assert site.active == ["job2"]
    some = "1 of its 4" if left else "its"
    assert site.said[1].startswith(f"Job job1 has lost {some} workers, on the node at 10.0.0.2.")


def test_a_job_that_was_put_back_in_the_queue_has_time_to_start_again(tmp_path):
    site = Site(tmp_path, 1)
    site.wait(1), site.start("job1")
    site.hosts["job1"] = ["10.0.0.2"]
    site.wait(5), site.end("job1", QUEUED), site.hosts.clear(), site.wait(2 * LOST_S)
    site.listed["job1"] = RUNNING
    site.wait(2 * LOST_S)
    assert site.active == ["job1"]


def test_a_worker_that_comes_back_costs_no_job(tmp_path):
    site = Site(tmp_path, 1)
    site.wait(1), site.start("job1")
    for count in (2, 1, 2):
        site.hosts["job1"] = ["10.0.0.2"] * count
        site.wait(LOST_S - 5)
    site.restarts = 1
    site.wait(2 * LOST_S)
    assert site.active == ["job1"] and site.said[1].startswith("A worker ended, and was started")


@pytest.mark.parametrize(
    ("log", "shown"),
    [
        (
            "Traceback\n  File x\nOSError: [Errno 99] Cannot assign\n\nThe above exception was the "
            "direct cause\nRuntimeError: Nanny failed to start.\n",
            "says:\n    OSError: [Errno 99] Cannot assign",
        ),
        (
            "hello\n/bin/python: No module named lakeice_xr\nbye",
            "says:\n    /bin/python: No module",
        ),
        ("x: line 9: /env/python: No such file or directory\n\n", "says:\n    x: line 9"),
        ("Error: harmless\nValueError: no 'ib7'\n", "says:\n    ValueError: no 'ib7'"),
        ("module: command not found\npython: Permission denied\n", "says:\n    python: Perm"),
        ("OSError: x\nlakeice: node1 cannot reach it\n", "says:\n    node1 cannot reach it"),
        ("one\ntwo\n", "ends:\n    one\n    two"),
    ],
)
def test_a_log_is_quoted_at_its_cause(log, shown):
    assert cause_in("job.err", log).startswith(f"job.err {shown}")
