"""List the embedded inputs, or print one to start from: seom-mpi examples fig3 > case.toml"""

import argparse

from seom_mpi import examples


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", help="the example to print")


def execute(arguments: argparse.Namespace) -> int:
    if arguments.name is not None:
        print(examples.text(arguments.name), end="")
        return 0
    width = max(map(len, examples.ALL))
    for name in examples.ALL:
        print(f"{name:<{width}}  {examples.summary(name)}{' (the default)' * (name == examples.DEFAULT)}")
    return 0
