"""A part of a file, behind a header of our choosing, as a file."""

import io
import mmap
from pathlib import Path
from typing import Any, BinaryIO


class Spliced(io.RawIOBase):
    """Reads as `header` followed by `length` bytes of `file` from `start`."""

    def __init__(self, file: BinaryIO, start: int, length: int, header: bytes = b"") -> None:
        self._file, self._start, self._header = file, start, header
        self._size, self._position = len(header) + max(length, 0), 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = max(offset + (0, self._position, self._size)[whence], 0)
        return self._position

    def readinto(self, buffer: Any) -> int:
        count = max(min(len(buffer), self._size - self._position), 0)
        content = self._header[self._position : self._position + count]
        if count > len(content):
            self._file.seek(self._start + self._position + len(content) - len(self._header))
            content += self._file.read(count - len(content))
        buffer[: len(content)] = content
        self._position += len(content)
        return len(content)


def size_of(file: BinaryIO) -> int:
    return file.seek(0, io.SEEK_END)


def bytes_at(file: BinaryIO, start: int, count: int) -> bytes:
    file.seek(start)
    return file.read(count)


def mapped(path: Path) -> mmap.mmap:
    """Return a file's content without reading it. Close the result, as `with` does."""
    with path.open("rb") as file:
        return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
