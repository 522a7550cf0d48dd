"""Each batch system's commands, against stand-ins that answer in its documented layout."""

import pytest

from lakeice_xr.cluster.batch import BatchError, BatchSystem
from lakeice_xr.cluster.script import JobTemplate
from lakeice_xr.settings.cluster import ClusterSettings

SQUEUE = """\
11|PENDING|normal,long|PartitionTimeLimit
12|RUNNING|normal|None
13|PENDING|normal|QOSMaxWallDurationPerJobLimit
99|RUNNING|normal|None
"""
PBS_QSTAT = """\
Job Id: 11.server
    Job_Name = lakeice-worker
    job_state = Q
    comment = Not Running: Insufficient amount of resource: ncpus

Job Id: 12.server
    job_state = R

Job Id: 13.server
    job_state = Q
    comment = Can Never
\t Run: Insufficient amount of resource: mem
"""
BJOBS = """\
JOBID   USER    STAT  QUEUE      FROM_HOST   EXEC_HOST   JOB_NAME   SUBMIT_TIME
11      me      PEND  normal     login       -           lakeice    Jan  5 10:00
12      me      RUN   normal     login       4*node1     lakeice    Jan  5 10:00
13      me      EXIT  normal     login       4*node2     lakeice    Jan  5 10:00
"""
SGE_QSTAT = """\
job-ID  prior   name       user         state submit/start at     queue        slots ja-task-ID
-----------------------------------------------------------------------------------------------
     11 0.00000 lakeice-wo me           qw    01/05/2026 10:00:00                  4
     12 0.55500 lakeice-wo me           r     01/05/2026 10:00:00 all.q@node1      4
     13 0.55500 lakeice-wo me           Eqw   01/05/2026 10:00:00                  4
"""
CONDOR_Q = "11.0 1 undefined\n12.0 2 undefined\n13.0 5 Failed to open the log\n"

SYSTEMS = {
    "slurm": ("sbatch", "80% of quota used\nSubmitted batch job 11", "squeue", SQUEUE, "scancel"),
    "pbs": ("qsub", "11.server", "qstat", PBS_QSTAT, "qdel"),
    "lsf": ("bsub", "Job <11> is submitted to queue <normal>.", "bjobs", BJOBS, "bkill"),
    "sge": ("qsub", 'Your job 11 ("lakeice") has been submitted', "qstat", SGE_QSTAT, "qdel"),
    "htcondor": (
        "condor_submit",
        "1 job(s) submitted to cluster 11.",
        "condor_q",
        CONDOR_Q,
        "condor_rm",
    ),
}


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Make commands that note what they were given. No other command can be found."""
    monkeypatch.setenv("PATH", str(tmp_path))

    def make(name, out="", err="", status=0):
        path = tmp_path / name
        path.write_text(
            f'#!/bin/sh\necho "$@" > "$0.args"\n/bin/cat "$@" - > "$0.read" 2> /dev/null\n'
            f"printf %s '{out}'\nprintf %s '{err}' >&2\nexit {status}\n"
        )
        path.chmod(0o755)

    return make


def system(kind, tmp_path):
    job = JobTemplate(ClusterSettings(kind=kind), tmp_path).job("tcp://127.0.0.1:1", "job1", None)
    return BatchSystem(kind, job), job


@pytest.mark.parametrize("kind", SYSTEMS)
def test_submit_list_and_cancel(kind, command, tmp_path):
    submit, answer, query, listing, cancel = SYSTEMS[kind]
    command(submit, answer), command(query, listing), command(cancel)
    batch, job = system(kind, tmp_path)
    ids = [f"{number}{'.0' * (kind == 'htcondor')}" for number in (11, 12, 13, 14)]

    assert batch.submit(job) == ids[0]
    assert (tmp_path / f"{submit}.read").read_text() == job.job_script()
    phases = {job: state.phase for job, state in batch.states(ids).items()}
    assert phases == dict(zip(ids, ["queued", "running", "ended"], strict=False))
    batch.cancel(ids)
    assert (tmp_path / f"{cancel}.args").read_text().split() == ids


def test_a_finished_job_is_not_mistaken_for_a_silent_server(command, tmp_path):
    batch, _ = system("pbs", tmp_path)
    command("qstat", err="qstat: 11.server Job has finished, use -x or -H", status=35)
    assert batch.states(["11"]) == {}
    command("qstat", err="qstat: cannot connect to server", status=1)
    with pytest.raises(BatchError, match="cannot connect"):
        batch.states(["11"])


def test_refusals_keep_the_schedulers_words(command, tmp_path):
    batch, job = system("lsf", tmp_path)
    with pytest.raises(BatchError, match=r"bsub: No such file.*login node"):
        batch.submit(job)
    command("bsub", err="nosuch: No such queue. Job not submitted.", status=255)
    with pytest.raises(BatchError, match="No such queue"):
        batch.submit(job)
    command("bsub", out="Try later.")
    with pytest.raises(BatchError, match="no job id: Try later"):
        batch.submit(job)
