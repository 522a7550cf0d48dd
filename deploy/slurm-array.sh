#!/usr/bin/env bash
# Submits a job array of one year per task, and a last job for the phenology of all years. Each task
# has its own local workers, so nothing needs a network between nodes. Run it on a login node:
#
#   deploy/slurm-array.sh 2002-2015 OUT --config SETTINGS.toml
#   CORES=16 SBATCH_ACCOUNT=ice SBATCH_PARTITION=normal deploy/slurm-array.sh 2007 OUT --input DIR
#
# Activate the Python environment first: jobs inherit it. After a failure, run the same command
# again: finished years take seconds.
set -euo pipefail

if [[ $# -lt 2 || ! $1 =~ ^([12][0-9]{3})(-([12][0-9]{3}))?$ ]]; then
    echo "Usage: $0 FIRST[-LAST] OUT [OPTIONS OF lakeice run]" >&2
    exit 2
fi
first=${BASH_REMATCH[1]} last=${BASH_REMATCH[3]:-${BASH_REMATCH[1]}} out=$2
shift 2
mkdir -p "$out/logs"
cores=${CORES:-4}
size=(--cpus-per-task="$cores" --mem-per-cpu=2G --time="${SBATCH_TIMELIMIT:-04:00:00}")

# Tasks count from 0, because Slurm's default MaxArraySize refuses an index such as 2002.
years=$(
    sbatch --parsable --job-name=lakeice-year "${size[@]}" --array="0-$((last - first))" \
        --output="$out/logs/year-%A-%a.log" /dev/stdin "$first" --output "$out" "$@" <<'JOB'
#!/usr/bin/env bash
exec lakeice run "${@:2}" --years $(($1 + SLURM_ARRAY_TASK_ID)) --workers "$SLURM_CPUS_PER_TASK"
JOB
)
tables=$(
    sbatch --parsable --job-name=lakeice-phenology "${size[@]}" \
        --dependency="afterok:${years%%;*}" --kill-on-invalid-dep=yes \
        --output="$out/logs/phenology-%j.log" /dev/stdin "$out" <<'JOB'
#!/usr/bin/env bash
exec lakeice phenology --output "$1" --workers "$SLURM_CPUS_PER_TASK"
JOB
)
echo "Submitted the years as job ${years%%;*} and the phenology as job ${tables%%;*}."
echo "Logs: $out/logs"
