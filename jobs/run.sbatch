#!/bin/bash
# One job on several nodes. Submitted again, it continues where it stopped.
#     sbatch jobs/run.sbatch [steady | sweep] CASE.toml OUT.h5 [--set KEY=VALUE ...]
#SBATCH --job-name=seom
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=32
#SBATCH --mem-per-cpu=2G
#SBATCH --time=12:00:00
# Two minutes before the limit, SLURM signals the ranks, which write a checkpoint and exit with 75.
#SBATCH --signal=USR1@120
set -eu
command=run
case ${1:-} in run | steady | sweep) command=$1 && shift ;; esac
input=${1:?give the input file} output=${2:?give the results file}

# Load your site's MPI and activate your Python environment here.

srun python -m seom_mpi "$command" --output="$output" --resume "${@:3}" -- "$input"
