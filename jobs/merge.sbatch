#!/bin/bash
# Pool FOLDER/part-*.h5 into FOLDER/merged.h5. jobs/submit_array.sh submits it.
#     sbatch jobs/merge.sbatch FOLDER
#SBATCH --job-name=seom-merge
#SBATCH --ntasks=1
#SBATCH --mem=4G
#SBATCH --time=00:15:00
set -eu
folder=${1:?give the folder of the parts}

# Activate your Python environment here.

python -m seom_mpi merge --output="$folder/merged.h5" --overwrite -- "$folder"/part-*.h5
