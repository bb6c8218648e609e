#!/bin/bash
# A run longer than the queue allows: it checkpoints before the time limit and requeues itself.
#     sbatch jobs/requeue.sbatch [steady | sweep] CASE.toml OUT.h5 [--set KEY=VALUE ...]
#SBATCH --job-name=seom-requeue
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=32
#SBATCH --mem-per-cpu=2G
#SBATCH --time=04:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
set -eu
command=run
case ${1:-} in run | steady | sweep) command=$1 && shift ;; esac
input=${1:?give the input file} output=${2:?give the results file}
most_requeues=50

# Load your site's MPI and activate your Python environment here.

job() { squeue --noheader --jobs="$SLURM_JOB_ID" --format="$1"; }

# seom_mpi stops shortly before this time. An older SLURM doesn't set it, and may pass on another job's.
SLURM_JOB_END_TIME=$(SLURM_TIME_FORMAT=%s job %e) || true
export SLURM_JOB_END_TIME

status=0
srun python -m seom_mpi "$command" --output="$output" --resume "${@:3}" -- "$input" || status=$?

# scancel also gives 75, but the job is then no longer running, and must stay cancelled.
if ((status == 75 && ${SLURM_RESTART_COUNT:-0} < most_requeues)) && [[ $(job %T) == RUNNING ]]; then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
