#!/bin/bash
# A parameter sweep as a job array: task i runs the i-th value into FOLDER/point-i.h5.
#     sbatch --array=1-3 jobs/sweep.sbatch CASE.toml FOLDER impurity.U 0 2.5 5
#SBATCH --job-name=seom-sweep
#SBATCH --ntasks=8
#SBATCH --mem-per-cpu=2G
#SBATCH --time=02:00:00
#SBATCH --signal=USR1@120
set -eu
input=${1:?give the input file} folder=${2:?give the folder for the points} key=${3:?give the key to vary}
point=${SLURM_ARRAY_TASK_ID:?submit this with --array=1-N for N values}
shift 3
if ((point < 1 || point > $#)); then
    echo "array index $point has no value: use --array=1-$#" >&2
    exit 2
fi

# Load your site's MPI and activate your Python environment here.

mkdir -p -- "$folder"
srun python -m seom_mpi run --output="$folder/point-$point.h5" --resume --set="$key=${!point}" -- "$input"
