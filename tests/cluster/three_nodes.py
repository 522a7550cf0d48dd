"""A Slurm of three nodes, each in namespaces of its own, which nothing outside can reach.

The login node has two networks. Its name and its default route belong to `eth0`, which leads
nowhere. The compute nodes are on `ib0` alone.
"""

import os
import subprocess
from contextlib import ExitStack, contextmanager

import psutil

from tests.cluster.helpers import until

OUTSIDE = "192.0.2.1"
INSIDE = {"login": "10.9.0.1", "node1": "10.9.0.2", "node2": "10.9.0.3"}
UNSHARE = [
    "unshare",
    "--net",
    "--uts",
    "--mount",
    "--pid",
    "--fork",
    "--kill-child",
    "--mount-proc",
]
PROGRAMS = ("ip", "unshare", "nsenter", "munged", "slurmctld", "slurmd", "sbatch")


class Site:
    def __init__(self, folder):
        self.folder, self.pids = folder, {}

    def command(self, node, *words):
        """Return a command line that runs on a node."""
        enter = ["nsenter", f"--target={self.pids[node]}", "--net", "--uts", "--mount", "--pid"]
        conf = f"SLURM_CONF={self.folder}/slurm.conf"
        return [*enter, f"--wd={os.getcwd()}", "env", conf, *map(str, words)]  # noqa: PTH109

    def shell(self, node, script):
        return subprocess.check_output(self.command(node, "sh", "-ec", script), text=True)

    def queue(self):
        return self.shell("login", "squeue --noheader --format=%i").split()


@contextmanager
def three_nodes(folder):
    """Yield a running site. A node's processes all end with its first one."""
    site = Site(folder)
    names = INSIDE | {"login": OUTSIDE, "localhost": "127.0.0.1"}
    (folder / "hosts").write_text("".join(f"{ip} {name}\n" for name, ip in names.items()))
    (folder / "nsswitch.conf").write_text("passwd: files\ngroup: files\nhosts: files\n")
    (folder / "key").touch(0o600)
    (folder / "key").write_bytes(os.urandom(64))
    (folder / "slurm.conf").write_text(_configuration(folder))
    with ExitStack() as stack:
        for node in INSIDE:
            # The shell waits for orphans, as the first process of a machine must.
            boot = ["sh", "-c", "echo up; while :; do sleep 3600; done"]
            first = stack.enter_context(subprocess.Popen([*UNSHARE, *boot], stdout=subprocess.PIPE))
            stack.callback(first.kill)
            assert first.stdout.readline()
            site.pids[node] = psutil.Process(first.pid).children()[0].pid
            site.shell(node, f"hostname {node}; ip link set lo up")
            for file in ("hosts", "nsswitch.conf"):
                site.shell(node, f"mount --bind '{folder}/{file}' /etc/{file}")
        _wire(site)
        files = " ".join(f"--{k}-file='{folder}/{k}'" for k in ("key", "pid", "log", "seed"))
        site.shell("login", f"munged --force --socket='{folder}/munge' {files}; slurmctld -c")
        for node in ("node1", "node2"):
            site.shell(node, "slurmd -c")
        until(lambda: site.shell("login", "sinfo -h -t idle -o %D || true").strip() == "2")
        yield site


def _wire(site):
    site.shell(
        "login",
        f"""ip link add eth0 up type bridge; ip addr add {OUTSIDE}/24 dev eth0
        ip route add default dev eth0
        ip link add ib0 up type bridge; ip addr add {INSIDE["login"]}/24 dev ib0""",
    )
    for node in ("node1", "node2"):
        pair = f"link add to-{node} type veth peer name ib0 netns {site.pids[node]}"
        # Only the network is entered, so that the node's process has the id that is known here.
        subprocess.run(
            ["nsenter", f"--target={site.pids['login']}", "--net", "ip", *pair.split()], check=True
        )
        site.shell("login", f"ip link set to-{node} master ib0 up")
        site.shell(node, f"ip addr add {INSIDE[node]}/24 dev ib0; ip link set ib0 up")


def _configuration(folder):
    settings = {
        "ClusterName": "site",
        "SlurmctldHost": f"login({INSIDE['login']})",
        "AuthInfo": f"socket={folder}/munge",
        "StateSaveLocation": folder,
        "SlurmdSpoolDir": f"{folder}/spool-%n",
        "SlurmctldPidFile": f"{folder}/controller.pid",
        "SlurmdPidFile": f"{folder}/%n.pid",
        "SlurmctldLogFile": f"{folder}/controller.log",
        "SlurmdLogFile": f"{folder}/%n.log",
        "MailProg": "/bin/true",
        "ProctrackType": "proctrack/pgid",
        "SelectType": "select/cons_tres",
        "SelectTypeParameters": "CR_Core,CR_LLN",
        "SchedulerParameters": "batch_sched_delay=0,sched_interval=1",
        "SlurmdParameters": "config_overrides",
    }
    lines = [f"{key}={value}" for key, value in settings.items()]
    lines += [
        f"NodeName={n} NodeAddr={INSIDE[n]} CPUs=4 RealMemory=16000" for n in ("node1", "node2")
    ]
    return "\n".join([*lines, "PartitionName=normal Nodes=ALL Default=YES\n"])
