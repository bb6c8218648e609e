"""Labels, and users' text as matplotlib must be given it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from seom_mpi.views.extras import optional

_LONGEST_LABEL = 48
_GLYPHS_NAMED = 8
_PRINTED = {
    "hbar": "ħ",
    "*": "·",
    "^2": "²",
    "^(k-1)": "ᵏ⁻¹",
    "^k": "ᵏ",
    "uV/K": "µV/K",
    "matsubara omega": "ωₙ",
    "omega": "ω",
}
_lacking: ContextVar[dict[str, None]] = ContextVar("characters that the font lacks")


@contextmanager
def reporting_missing_glyphs(warn: Callable[[str], None]) -> Iterator[None]:
    """Afterwards, one warning names the characters that `literal` could not show."""
    lacking: dict[str, None] = {}
    token = _lacking.set(lacking)
    try:
        yield
    finally:
        _lacking.reset(token)
    if lacking:
        named = ", ".join(map(repr, list(lacking)[:_GLYPHS_NAMED])) + ", …" * (len(lacking) > _GLYPHS_NAMED)
        warn(
            f"the plot's font has no glyph for {named}, so the plot shows code points instead. "
            "Choose a font that has them, with font.family in your matplotlibrc."
        )


def printed(text: str) -> str:
    """One of our own units or labels, which files spell in ASCII, as a journal prints it."""
    for spelt, symbol in _PRINTED.items():
        text = text.replace(spelt, symbol)
    return text


def literal(text: str) -> str:
    """Never read as a formula, and short enough to leave room for the data."""
    if len(text) > _LONGEST_LABEL:
        text = text[: _LONGEST_LABEL // 2] + "…" + text[-_LONGEST_LABEL // 2 :]
    # A file's name may hold bytes that are no text.
    text = text.encode(errors="replace").decode()
    lacking = _without_glyph(text)
    _lacking.get({}).update(dict.fromkeys(lacking))
    # Matplotlib would draw them all as like boxes, and warn of each.
    return text.translate({ord(each): f"<U+{ord(each):04X}>" for each in lacking}).replace("$", r"\$")


def _without_glyph(text: str) -> list[str]:
    if text.isascii() and text.isprintable():
        return []
    manager = optional("matplotlib.font_manager")
    families = optional("matplotlib").rcParams["font.family"]
    fonts = [manager.get_font(manager.findfont(manager.FontProperties(family=[each]))) for each in families]
    return [each for each in text if not any(font.get_char_index(ord(each)) for font in fonts)]
