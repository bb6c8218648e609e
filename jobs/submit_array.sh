#!/bin/bash
# Submit N independent parts of one run, and a job that merges them once all are complete.
# Run again, it continues the unfinished parts. It prints the merging job's id.
#     bash jobs/submit_array.sh N CASE.toml FOLDER [--set KEY=VALUE ...]
set -eu
parts=${1:?give the number of parts} input=${2:?give the input file} folder=${3:?give a folder}
templates=$(dirname -- "$0")

array=$(sbatch --parsable --array="1-$parts" "$templates/array.sbatch" "$input" "$folder" "${@:4}")
# --parsable may add ";cluster" to the id.
sbatch --parsable --dependency="afterok:${array%%;*}" --kill-on-invalid-dep=yes "$templates/merge.sbatch" "$folder"
