"""Text files in the encodings and line endings that editors and spreadsheets save."""

import codecs
import re
from pathlib import Path

from seom_mpi.inputs.refusals import Refusal

MAX_FILE_BYTES = 32 * 2**20

# A byte that is not UTF-8, as `read_text` keeps it.
UNDECODED = re.compile("[\udc80-\udcff]")

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)


def read_text(path: Path) -> str:
    """A file's text. Bytes of a legacy code page stay undecoded: in a comment they need no guess."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        raise Refusal(f"cannot read {path}: {getattr(error, 'strerror', None) or error}") from None
    if len(content) > MAX_FILE_BYTES:
        raise Refusal(f"{path} is over the limit of {MAX_FILE_BYTES // 2**20} MiB")
    try:
        text = content.decode(_encoding(content), errors="surrogateescape")
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise Refusal(f"{path} is not a text file, or is cut short; save it as plain UTF-8 text")
    return text


def _encoding(content: bytes) -> str:
    for marks, encoding in _MARKS:
        if content.startswith(marks):
            return encoding
    # Without a mark, UTF-16 shows by the zero in the high byte of its ASCII characters.
    even, odd = content[0:4096:2], content[1:4096:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return "utf-8"


def tidy(text: str) -> str:
    """Text with plain line feeds, and without byte-order marks or DOS's end-of-file mark."""
    return re.sub(r"\r+\n|\r", "\n", text.replace("\ufeff", "")).rstrip("\x1a")


def quoted_line(number: int, line: str) -> str:
    """A line for a message: short, and printable on any terminal."""
    line = "".join(
        letter if letter.isprintable() else " " if letter.isspace() else "?" for letter in line.strip()[:71]
    )
    return f"line {number} ({line[:70]}{'…' if len(line) > 70 else ''})"
