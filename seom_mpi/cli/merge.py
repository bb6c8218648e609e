"""Pool runs of one model with different seeds, as if one run had drawn all their trajectories."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", type=Path, metavar="PART.h5", help="the runs to pool")
    parser.add_argument("-o", "--output", required=True, metavar="OUT.h5", help="the pooled results file")
    parser.add_argument("--overwrite", action="store_true", help="replace the output if it is there")


def execute(arguments: argparse.Namespace) -> int:
    from seom_mpi.runs.merge import merge

    print(merge(arguments.files, arguments.output, arguments.overwrite))
    print(f"Wrote {arguments.output}.")
    return 0
