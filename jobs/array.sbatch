#!/bin/bash
# One part of a run, whose seed is its array index. jobs/submit_array.sh submits it.
#     sbatch --array=1-N jobs/array.sbatch CASE.toml FOLDER [--set KEY=VALUE ...]
#SBATCH --job-name=seom-part
#SBATCH --ntasks=8
#SBATCH --mem-per-cpu=2G
#SBATCH --time=02:00:00
#SBATCH --signal=USR1@120
set -eu
input=${1:?give the input file} folder=${2:?give the folder for the parts}
part=${SLURM_ARRAY_TASK_ID:?submit this with --array}

# Load your site's MPI and activate your Python environment here.

mkdir -p -- "$folder"
srun python -m seom_mpi run --output="$folder/part-$part.h5" --resume "${@:3}" \
    --set "sampling.seed=$part" -- "$input"
