"""The one place where text that users wrote is decoded."""

import codecs
import gzip
import re
import unicodedata
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from lhotse_robust.errors import RobustError, require, warn
from lhotse_robust.files.atomic import PathLike

MAX_TEXT_BYTES = 256 * 2**20
HEAD_BYTES = 2**16
SPACES = " \t\n\r\f\v"

MAX_CHANCE_CHARACTERS = 4  # a few characters of an East Asian code page can be valid UTF-8
WESTERN_ODDS = 1.6  # a few accents fit many code pages, of which this is by far the commonest

_CODE_PAGES = [
    *(f"cp{number}" for number in (*range(1250, 1259), 850, 866, 874, 932, 949)),
    *("big5", "euc-jp", "gb18030", "iso8859-2", "koi8-r", "mac-roman"),
]
_named_encoding: ContextVar[str | None] = ContextVar("encoding", default=None)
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


@contextmanager
def legacy_encoding(name: str | None) -> Iterator[None]:
    """Meanwhile, read text that is not Unicode in this code page, in place of guessing one."""
    try:
        b"a".decode(name or "ascii", "ignore")
    except (LookupError, UnicodeError):
        raise RobustError(f"Unknown encoding {name!r}. Give one such as cp1252 or gbk.") from None
    token = _named_encoding.set(name or _named_encoding.get())
    try:
        yield
    finally:
        _named_encoding.reset(token)


def read_text(path: PathLike, *, limit: int = MAX_TEXT_BYTES, composed: bool = True) -> str:
    """Return a file's text with `\\n` line ends and, by default, composed accents.

    Text that is not in UTF-8, -16 or -32 is read in the `legacy_encoding`, or else in a code page
    that is guessed, with a warning.
    """
    content = read_bytes(path, limit=limit)
    encoding = _encoding_of(content, path)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise RobustError(
            f"{path}, line {line}: byte 0x{content[error.start]:02x} is not valid in "
            f"{encoding.upper()}. Save the file as UTF-8, or give its code page with --encoding."
        ) from None
    text = text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise RobustError(
            f"{path}, line {line} holds a NUL, so it is damaged or is not a text file. Check the path."
        )
    return unicodedata.normalize("NFC", text) if composed else text


def encoding_of(path: PathLike) -> str:
    """Return the encoding in which `read_text` reads a file."""
    return _encoding_of(read_bytes(path, limit=MAX_TEXT_BYTES), path)


def unpacked_suffix(path: Path) -> str:
    """Return a file's suffix in lower case, behind any `.gz`."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


def head_of(path: Path) -> str:
    """Return roughly how a file begins, whatever its encoding, or "" if it cannot be read."""
    try:
        with gzip.open(path) if path.suffix == ".gz" else path.open("rb") as file:
            return file.read(HEAD_BYTES).replace(b"\0", b"").decode("utf-8-sig", "ignore")
    except (OSError, EOFError, zlib.error):
        return ""


def numbered_lines(path: PathLike, *, composed: bool = True) -> Iterator[tuple[int, str]]:
    """Yield each line that is not blank, stripped, with its number counted from 1."""
    for number, line in enumerate(read_text(path, composed=composed).split("\n"), start=1):
        if line.strip():
            yield number, line.strip(SPACES)


def split_words(text: str, maxsplit: int = 0) -> list[str]:
    """Split as Kaldi and KenLM do, on ASCII spaces alone. Other spaces are part of a word."""
    stripped = text.strip(SPACES)
    return re.split(f"[{SPACES}]+", stripped, maxsplit=maxsplit) if stripped else []


def _encoding_of(content: bytes, path: PathLike) -> str:
    named = _named_encoding.get()
    return _marked_encoding_of(content) or (
        "utf-8" if _is_utf8(content, surely=bool(named)) else named or _guess(content, path)
    )


def _marked_encoding_of(content: bytes) -> str | None:
    for mark, encoding in _MARKED_ENCODINGS.items():
        if content.startswith(mark):
            return encoding
    even_zeros, odd_zeros = content[:400:2].count(0), content[1:400:2].count(0)
    if even_zeros + odd_zeros > 1:  # one alone is damage
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return "utf-8" if content.isascii() or content.startswith(codecs.BOM_UTF8) else None


def _is_utf8(content: bytes, surely: bool) -> bool:
    # UTF-8 with a few stray bytes is damaged, and any code page would garble the rest of it.
    text = content.decode("utf-8", "ignore")
    stray = len(content) - len(text.encode())
    intact = len(text) - len(text.encode("ascii", "ignore"))
    return not stray and intact > MAX_CHANCE_CHARACTERS if surely else intact > 2 * stray


def _guess(content: bytes, path: PathLike) -> str:
    import chardet  # slow to import

    # Only lines with letters of the code page say anything about it.
    lines = [line for line in content.splitlines() if not line.isascii()]
    guesses = chardet.detect_all(b"\n".join(lines), True, include_encodings=_CODE_PAGES)
    odds = {codecs.lookup(g["encoding"]).name: g["confidence"] for g in guesses if g["encoding"]}
    if not odds:
        return "utf-8"
    encoding = max(odds, key=lambda name: odds[name] * (WESTERN_ODDS if name == "cp1252" else 1))
    warn(
        f"{path} is not Unicode, and is read as {encoding}, which is a guess. If its words look "
        "wrong, give its code page with --encoding, or save it as UTF-8."
    )
    return encoding
