"""What the pages of an Ogg file tell without decoding it."""

from typing import BinaryIO

from lhotse_robust.files.spliced import bytes_at, size_of

MAGIC = b"OggS"
_MAX_PAGE, _HEADER, _FULL_SEGMENT = 2**16, 27, 255  # bytes


def is_joined(file: BinaryIO) -> bool:
    """Tell whether the last page belongs to another stream than the first."""
    return _last_page(file)[14:18] != bytes_at(file, 14, 4)


def last_granule(file: BinaryIO) -> int | None:
    """Return the sample at which the stream ends, unless the file is joined, cut short or no Ogg."""
    if bytes_at(file, 0, 4) != MAGIC or is_joined(file) or len(page := _last_page(file)) < _HEADER:
        return None
    segments = page[_HEADER:][: page[_HEADER - 1]]
    is_whole = len(page) >= _HEADER + len(segments) + sum(segments)
    return granule if is_whole and (granule := _granule_of(page)) > 0 else None


def is_evenly_timed(file: BinaryIO) -> bool:
    """Tell whether time moves on equally with every packet, which quickly rules out a gap."""
    position, previous, steps = 0, 0, []
    while len(page := bytes_at(file, position, _HEADER + _FULL_SEGMENT)) > _HEADER:
        if not page.startswith(MAGIC):
            return False
        granule, segments = _granule_of(page), page[_HEADER:][: page[_HEADER - 1]]
        if granule > 0 and (packets := len(segments) - segments.count(_FULL_SEGMENT)):
            steps.append((granule - previous) / packets)
            previous = granule
        position += _HEADER + len(segments) + sum(segments)
    return len(steps) > 2 and len(set(steps[:-1])) == 1 and steps[-1] <= steps[0]


def _last_page(file: BinaryIO) -> bytes:
    tail = bytes_at(file, max(size_of(file) - _MAX_PAGE, 0), _MAX_PAGE)
    return b"".join(tail.rpartition(MAGIC + b"\0")[1:])


def _granule_of(page: bytes) -> int:
    return int.from_bytes(page[6:14], "little", signed=True)
