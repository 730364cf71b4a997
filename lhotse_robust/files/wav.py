"""Where a WAV file's samples lie, even if the recorder never went back to finish its header."""

import re
from dataclasses import dataclass
from typing import Any, BinaryIO

from lhotse_robust.files.spliced import Spliced, bytes_at, size_of

MAX_CHUNKS, MAX_HEADER_BYTES = 64, 2**24
MAX_PADDING = 2**16  # zeros up to the end of a disk block
UNKNOWN_FROM = 0x7FFF0000  # programs that write to a pipe declare sizes as large as this
_SEEKABLE_CODECS = (1, 3, 6, 7, 0xFFFE)  # integers, floats, A-law, mu-law, and their extension
_TRAILER = re.compile(rb"\0?(TAG|ID3|APETAGEX)")


@dataclass(frozen=True)
class WavLayout:
    codec: int
    start: int  # of the samples
    declared: int  # their size by the header
    present: int  # and in the file

    @staticmethod
    def of(file: BinaryIO) -> "WavLayout | None":
        """Return None for anything but a WAV file with a chunk of samples."""
        head, size = bytes_at(file, 0, 12), size_of(file)
        if head[:4] != b"RIFF" or head[8:] != b"WAVE":
            return None
        position, codec = 12, 0
        for _ in range(MAX_CHUNKS):
            chunk = bytes_at(file, position, 10)
            length, start = _number(chunk[4:8]), position + 8
            if start > min(size, MAX_HEADER_BYTES):
                break
            if chunk[:4] == b"fmt ":
                codec = _number(chunk[8:])
            elif chunk[:4] == b"data":
                is_final = length and _number(head[4:8]) + 8 == size
                stops_early = not is_final and not _ends_samples(file, start + length, size)
                present = size - start if stops_early else min(length, size - start)
                return WavLayout(codec, start, length, present)
            position = start + length + length % 2
        return None

    @property
    def is_plain(self) -> bool:
        """Whether libsndfile reads any span of the file as it is."""
        return self.codec in _SEEKABLE_CODECS and self.present <= self.declared

    @property
    def is_truncated(self) -> bool:
        return self.present < self.declared < UNKNOWN_FROM

    def is_joined(self, file: BinaryIO) -> bool:
        return b"RIFF" in bytes_at(file, self.start + self.declared, 5)

    def repaired(self, file: BinaryIO) -> Any:
        """Return the file with the true sizes in its header."""
        header = bytearray(bytes_at(file, 0, self.start))
        header[4:8] = min(self.start + self.present - 8, 2**32 - 1).to_bytes(4, "little")
        header[-4:] = min(self.present, 2**32 - 1).to_bytes(4, "little")
        return Spliced(file, self.start, self.present, bytes(header))


def _ends_samples(file: BinaryIO, position: int, size: int) -> bool:
    """Tell whether what follows is the file's end, padding, a tag or a chunk, and not more audio."""
    following = bytes_at(file, position, 9)
    is_padded = size - position <= MAX_PADDING
    return (
        len(following) < 8
        or (is_padded and not any(bytes_at(file, position, MAX_PADDING + 1)))
        or bool(_TRAILER.match(following))
        or any(
            re.fullmatch(rb"[\w ]{4}", chunk[:4]) and position + _number(chunk[4:8]) <= size
            for chunk in (following, following[1:])  # a chunk of odd size is padded
        )
    )


def _number(content: bytes) -> int:
    return int.from_bytes(content, "little")
