#!/usr/bin/env bash
# A one-node Slurm on this machine's loopback, for trying job-queue settings without a cluster.
#
#   eval "$(deploy/trial-slurm.sh start DIR)"    sets SLURM_CONF; the partition is "debug"
#   deploy/trial-slurm.sh stop DIR
#
# Needs Debian's slurmctld, slurmd, slurm-client and munge, and python3. It leaves the system's own
# Slurm and munge alone. Exit status 3 means that this machine cannot run it.
set -euo pipefail
PATH=$PATH:/usr/sbin

if [[ $# -ne 2 || ($1 != start && $1 != stop) ]]; then
    echo "Usage: $0 start|stop DIR" >&2
    exit 2
fi
[[ $1 == stop ]] || mkdir -p "$2"
dir=$(cd "$2" && pwd)
export SLURM_CONF=$dir/slurm.conf

unfit() {
    echo "$1" >&2
    exit 3
}

wait_for() { # SECONDS COMMAND...
    local deadline=$((SECONDS + $1))
    until "${@:2}"; do
        ((SECONDS < deadline)) || return 1
        sleep 0.1
    done
}

pid_of() { cat "$dir/$1.pid" 2>/dev/null || echo none; }
# DAEMON [PID]. The name is compared because a stale pid may be another process's by now.
running() { grep -qs "^[0-9]* ($1) [^Z]" "/proc/${2:-$(pid_of "$1")}/stat"; }
ended() { ! running "$@"; }
node_is_idle() { [[ $(sinfo --noheader --format=%T 2>/dev/null) == idle ]]; }
queue_is_empty() { [[ -z $(squeue --noheader 2>/dev/null) ]]; }

stop() {
    if running slurmctld; then
        scancel --user="$(id -u)" || true
        wait_for 20 queue_is_empty || true
    fi
    for daemon in slurmd slurmctld munged; do
        pid=$(pid_of $daemon)
        if running $daemon "$pid"; then
            kill "$pid"
            wait_for 10 ended $daemon "$pid" || kill -KILL "$pid"
        fi
        rm -f "$dir/$daemon.pid"
    done
    if [[ -L $dir/sockets ]]; then
        rm -f "$dir"/sockets/{spool,munge,munge.lock}
        rmdir "$(readlink "$dir/sockets")" 2>/dev/null || true
        rm "$dir/sockets"
    fi
}

start() {
    for tool in munged slurmctld slurmd sbatch python3; do
        command -v $tool >/dev/null ||
            unfit "$tool is missing: apt-get install slurmctld slurmd slurm-client munge python3"
    done
    # Slurm's daemons listen either on every interface or on the address of the host's name.
    local host address ports sockets cpus
    host=$(hostname -s)
    address=$(getent ahostsv4 "$(hostname)" | awk 'NR == 1 { print $1 }') || true
    [[ $address == 127.* ]] || unfit "The host name $host must resolve to loopback in /etc/hosts."
    if running slurmctld; then
        echo "A trial Slurm is already running in $dir." >&2
        exit 1
    fi
    if [[ -e $SLURM_CONF ]] && ! grep -qx ClusterName=trial "$SLURM_CONF"; then
        echo "$SLURM_CONF is not of a trial Slurm. Choose another folder." >&2
        exit 1
    fi
    trap stop EXIT

    read -ra ports < <(python3 -c '
import socket, sys
held = [socket.create_server((sys.argv[1], 0)) for _ in range(2)]
print(*(server.getsockname()[1] for server in held))' "$address")
    # A socket's path may have only 107 bytes, which DIR could exceed.
    sockets=$(mktemp -d /tmp/trial-slurm.XXXXXX)
    chmod 755 "$sockets"
    ln -sfn "$sockets" "$dir/sockets"
    mkdir -p "$dir/state" "$dir/spool"
    ln -s "$dir/spool" "$sockets/spool"
    cpus=$(($(nproc) > 8 ? $(nproc) : 8)) # room for a driver and its jobs, even on a laptop

    cat >"$SLURM_CONF" <<CONF
ClusterName=trial
SlurmctldHost=$host($address)
SlurmctldPort=${ports[0]}
SlurmdPort=${ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=$(id -un)
SlurmdUser=$(id -un)
AuthType=auth/munge
AuthInfo=socket=$sockets/munge
StateSaveLocation="$dir/state"
SlurmdSpoolDir=$sockets/spool
SlurmctldPidFile="$dir/slurmctld.pid"
SlurmdPidFile="$dir/slurmd.pid"
SlurmctldLogFile="$dir/slurmctld.log"
SlurmdLogFile="$dir/slurmd.log"
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
ReturnToService=2
DefMemPerCPU=2000
NodeName=$host NodeAddr=$address CPUs=$cpus RealMemory=$((cpus * 4096))
PartitionName=debug Nodes=ALL Default=YES MaxTime=2-0 State=UP
CONF

    (umask 077 && head -c 128 /dev/urandom >"$dir/munge.key")
    {
        munged --force --key-file="$dir/munge.key" --socket="$sockets/munge" \
            --pid-file="$dir/munged.pid" --log-file="$dir/munged.log" --seed-file="$dir/munge.seed"
        slurmctld -c
        slurmd -c
    } >&2
    if ! wait_for 60 node_is_idle; then
        echo "The node did not come up. See slurmctld.log and slurmd.log in $dir." >&2
        exit 1
    fi
    trap - EXIT
    printf 'export SLURM_CONF=%q\n' "$SLURM_CONF"
}

"$1"
