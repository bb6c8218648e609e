"""A unit as a table's header may spell it: as a word, or run together with its column's name."""

import re
from typing import NamedTuple

from seom_mpi.inputs.text.quantities import known_unit

_PREFIXES = {"atto": "a", "femto": "f", "pico": "p", "nano": "n", "micro": "u", "milli": "m"}
_PREFIXES |= {"kilo": "k", "mega": "M", "giga": "G", "tera": "T"}
_BASES = {"second": "s", "sec": "s", "volt": "V", "electronvolt": "eV", "kelvin": "K", "hertz": "Hz"}
_WORD = re.compile(rf"({'|'.join(_PREFIXES)}|(?-i:[fpnuµμm]))?({'|'.join(_BASES)})s?", re.I)
_PARTED = re.compile(
    rf"({'|'.join(_PREFIXES)}|electron|(?<![^\W_])[pnuµμm])[ _-](?=(sec(ond)?|volt)s?(?![a-z])|electron)",
    re.I,
)
# Units that are not converted, and must not pass for a part of a name.
FOREIGN = re.compile(
    r"ha|ryd?|au|cm(-1)?|kev|minutes|(hartree|rydberg|wavenumber|joule)s?|(nano|micro|milli)s"
    rf"|({'|'.join(_PREFIXES)}|centi|deci|[^\W\d_])?({'|'.join(_BASES)})s?",
    re.I,
)
# What people call the scale of natural units, or its inverse for a time.
SCALE = re.compile(
    r"(?:(?:1|ħ|hbar)/)?(E0|D|W|U|Γ|[Gg]amma|a\.? ?u\.?|arb\.?(?: units?)?|natural(?: units)?)"
)
_ANY_SIZE = re.compile(r"[-+.\de]*[afpnuµμmkgt]?(e?v(pp|rms)?|k|hz|s|j)|(?-i:[mnpuµμ]?A)|arb.*", re.I)
_ALSO_WORDS = ("V", "K", "s", "as", "us")
_NAMES = "times?|t|bias|voltage|gate|drain|source|value|amplitude|v(?:sd|ds|g|b)?|energy|e|omega|w|gamma"
_NAMED = re.compile(rf"({_NAMES})(?:in)?(.+)", re.I)


class Hidden(NamedTuple):
    """A `unit` found in a name. It is `doubtful` if it may be no unit, and None if it may be another."""

    name: str
    unit: str | None
    doubtful: str | None = None


def joined(text: str) -> str:
    """With "micro seconds" and "electron-volt" as one word, so that no part passes for the whole."""
    return _PARTED.sub(r"\1", text)


def symbol_of(text: str) -> str:
    """A unit's symbol, as "ns" for "nanoseconds", "nsec" or "NS". Other text stays."""
    # MeV is written with care, and the v of gate_v may be a name.
    careless = text == "S" or (len(text) > 1 and (text.isupper() or text.islower() or text.istitle()))
    if careless and (unit := known_unit(text) or known_unit(text, any_case=True)):
        return unit.symbol
    if word := _WORD.fullmatch(re.sub(r"(?i)^(nano|micro|milli)s$", r"\1sec", text)):
        prefix = word[1] or ""
        return _PREFIXES.get(prefix.lower(), prefix) + _BASES.get(word[2].lower(), word[2])
    return text


def only_a_unit(word: str) -> bool:
    return word not in _ALSO_WORDS and known_unit(word) is not None


def is_unit_word(word: str, in_prose: bool) -> bool:
    """In prose the singular may be an adjective, as in "second run" or "nanosecond pulse"."""
    return bool(_WORD.fullmatch(word)) and not (in_prose and word[-1] not in "sScC")


def is_column_name(word: str) -> bool:
    return bool(re.fullmatch(_NAMES, word, re.I))


def may_be_a_unit(text: str) -> bool:
    """Also one that is not known, such as kV or 10mV."""
    words = re.findall(r"[^\W_]+", text)
    return bool(SCALE.fullmatch(text)) or any(_ANY_SIZE.fullmatch(w) or FOREIGN.fullmatch(w) for w in words)


def hidden_unit(name: str) -> Hidden | None:
    """As in timeNs, biasmV or time_ns_mean. One that belongs to a number, as in bias_4mK, is no column's."""
    named = _NAMED.fullmatch(name)
    if named and len(named[2]) > 1 and (unit := _in_any_case(named[2])):
        is_a_time = named[1][0] in "tT"
        return Hidden(named[1], unit) if is_a_time or not re.fullmatch(".s", unit) else None  # not eps
    if named and re.fullmatch(r".+[a-z][VKS]|tS", name) and len(named[2]) == 1:
        return Hidden(named[1], unit := _in_any_case(named[2]), unit)
    for hump in re.finditer(r"(?<=[a-z])(?=[A-Z].)", name):
        stem, end = name[: hump.start()], name[hump.start() :]
        if re.fullmatch(r"[^\W\d]+", stem) and (unit := _in_any_case(end)):
            return Hidden(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", stem), unit)
    for word in re.findall(r"(?<![\d.])(?<!\d[ _-])(?<![^\W_])[^\W\d_]+", name):
        if only_a_unit(word) or is_unit_word(word, in_prose=True):
            return Hidden(name, None, symbol_of(word))
    ending = re.fullmatch(r"(?!(?i:d|delta)V)[^\W\d]*?[^\W\d_]([mu]?eV|[mu]V|[GT]Hz|(?<=[a-z])V)", name)
    return Hidden(name, None, ending[1]) if ending else None


def _in_any_case(text: str) -> str | None:
    """A name's convention sets the letter case, which so says nothing of the unit."""
    if text.lower() in ("as", "us") and text != "Us":
        return None
    if unit := known_unit(symbol_of(text.lower()), any_case=True):
        return unit.symbol
    return text if FOREIGN.fullmatch(text) and len(text) > 2 else None
