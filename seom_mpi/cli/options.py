"""Arguments that several commands share."""

import argparse
import re

_DURATION = re.compile(r"(?:(\d+)-)?(\d+):([0-5]\d):([0-5]\d)|(\d*\.?\d+\.?(?:e[-+]?\d+)?) *(s|m|min|h|d)?")
_SECONDS = {None: 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}


def add_input(parser: argparse.ArgumentParser) -> None:
    """Adds `input` and `overrides`."""
    parser.add_argument(
        "input", nargs="?", help="a TOML file or an example's name (default: the default example)"
    )
    parser.add_argument(
        "--set",
        dest="overrides",
        metavar="KEY=VALUE",
        action="append",
        default=[],
        help="change a key of the input, as in --set method.lines=2; may be repeated",
    )


def add_axes(parser: argparse.ArgumentParser) -> None:
    """Adds `over`."""
    parser.add_argument(
        "--over",
        metavar="KEY=VALUES",
        action="append",
        default=[],
        help="add an axis to the input's [sweep], as KEY=START:STOP:POINTS or KEY=A,B,C; may be repeated",
    )


def add_output(parser: argparse.ArgumentParser) -> None:
    """Adds `output`, `resume`, `overwrite`, `max_time` and `quiet`."""
    parser.add_argument(
        "-o", "--output", metavar="OUT.h5", help="the results file (default: <input's stem>.h5)"
    )
    existing = parser.add_mutually_exclusive_group()
    existing.add_argument(
        "--resume", action="store_true", help="continue the output, or start it if it is not there"
    )
    existing.add_argument("--overwrite", action="store_true", help="replace the output if it is there")
    parser.add_argument(
        "--max-time",
        type=duration,
        metavar="TIME",
        help="checkpoint and stop after this long: seconds, or 90m, 2h, 1d, or [D-]HH:MM:SS",
    )
    parser.add_argument("-q", "--quiet", action="store_true", help="print only warnings and errors")


def add_observables(parser: argparse.ArgumentParser, default: str) -> None:
    """Adds `observables`."""
    parser.add_argument(
        "--observables",
        type=lambda text: text.replace(",", " ").split(),
        metavar="A,B",
        help="from occupation, current, spin_current, double_occupancy, energy_current, heat_current, rho "
        "and operators; for a steady state also current_noise, fano_factor, coupling_energy, "
        "relaxation_rates, A, retarded, "
        "lesser, self_energy, correlation, charge_susceptibility, spin_susceptibility and G, "
        f"or a whole part: values, spectrum or matsubara (default: {default})",
    )


def duration(text: str) -> float:
    """The seconds that `text` stands for."""
    seconds = 0.0
    if match := _DURATION.fullmatch(text.strip().lower()):
        *clock, amount, unit = match.groups()
        if amount is None:
            seconds = sum(int(part or 0) * _SECONDS[name] for part, name in zip(clock, "dhms", strict=True))
        else:
            seconds = float(amount.rstrip(".")) * _SECONDS[unit]
    if seconds <= 0:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a positive time such as 3600, 90m, 2h or 1-12:00:00"
        )
    return seconds
