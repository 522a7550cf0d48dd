#!/usr/bin/env bash
# Runs the driver itself as a job, for sites that allow no long process on a login node. It submits
# the worker jobs of the settings file, so the site must let compute nodes call sbatch.
#
#   sbatch [--account=... --partition=...] deploy/slurm-driver.sh SETTINGS.toml [OPTIONS OF run]
#
# Activate the Python environment first: jobs inherit it. If the time runs out, submit it again.
#
#SBATCH --job-name=lakeice-driver
#SBATCH --output=lakeice-driver-%j.log
#SBATCH --cpus-per-task=1
#SBATCH --mem=4G
#SBATCH --time=12:00:00
#SBATCH --signal=B:TERM@60
set -euo pipefail

# With exec, Slurm's SIGTERM reaches the driver, which then cancels its worker jobs.
exec lakeice run --config "${1:?Give the settings file.}" "${@:2}"
