"""The one place where text that users wrote is decoded."""

import codecs
import gzip
import re
import unicodedata
import zlib
from collections.abc import Iterator
from pathlib import Path

from lhotse_robust.errors import RobustError, require
from lhotse_robust.files.atomic import PathLike

MAX_TEXT_BYTES = 256 * 2**20
SPACES = " \t\n\r\f\v"

_MARKED_ENCODINGS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it begins with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_bytes(path: PathLike, *, limit: int) -> bytes:
    """Return a file's content, unpacked if it is gzipped. Refuse more than `limit` bytes."""
    try:
        with Path(path).open("rb") as file:
            packed = file.peek(2)[:2] == b"\x1f\x8b"
            content = (gzip.GzipFile(fileobj=file) if packed else file).read(limit + 1)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise RobustError(f"{path} is damaged ({error}). Copy or make it again.") from None
    except OSError as error:
        raise RobustError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    require(
        len(content) <= limit,
        f"{path} holds more than the limit of {limit // 2**20} MiB. Use a smaller file.",
    )
    return content


def read_text(path: PathLike, *, limit: int = MAX_TEXT_BYTES) -> str:
    """Text in UTF-8, -16 or -32, with `\\n` line ends and composed accents.

    A legacy code page is refused, since nothing in such a file says which one it is.
    """
    content = read_bytes(path, limit=limit)
    try:
        text = content.decode(_encoding_of(content))
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise RobustError(
            f"{path}, line {line}: byte 0x{content[error.start]:02x} is not valid in the "
            f"{error.encoding.upper()} encoding. If the file is in a legacy code page, save it as "
            "UTF-8, for example with `iconv -f cp1252 -t utf-8`."
        ) from None
    text = text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    require("\0" not in text, f"{path} is not a text file. Check the path.")
    return unicodedata.normalize("NFC", text)


def numbered_lines(path: PathLike) -> Iterator[tuple[int, str]]:
    """Yield each line that is not blank, stripped, with its number counted from 1."""
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        if stripped := line.strip():
            yield number, stripped


def split_words(text: str, maxsplit: int = 0) -> list[str]:
    """Split as Kaldi and KenLM do, on ASCII spaces alone. Other spaces are part of a word."""
    stripped = text.strip(SPACES)
    return re.split(f"[{SPACES}]+", stripped, maxsplit=maxsplit) if stripped else []


def _encoding_of(content: bytes) -> str:
    for mark, encoding in _MARKED_ENCODINGS.items():
        if content.startswith(mark):
            return encoding
    even_zeros, odd_zeros = content[:400:2].count(0), content[1:400:2].count(0)
    if even_zeros or odd_zeros:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return "utf-8"
