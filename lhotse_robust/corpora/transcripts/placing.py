"""Where in its recording each row of a transcript lies."""

from dataclasses import replace
from pathlib import Path

from lhotse import Recording, SupervisionSegment
from lhotse.utils import Seconds, fastcopy

from lhotse_robust.corpora.manifests import whole_supervision
from lhotse_robust.corpora.parts import part_named
from lhotse_robust.corpora.transcripts.matching import warn_on_bad_transcript
from lhotse_robust.corpora.transcripts.row import RowsByFile, TranscriptRow
from lhotse_robust.errors import require, warn
from lhotse_robust.files.text import split_words

MAX_OVERSHOOT = 0.1  # seconds, for times that were rounded
MAX_SHORTFALL = 0.5  # of a duration that was rounded
MAX_LINGERING = 3  # of a subtitle, after the audio has ended
_SIDES = {"a": 0, "l": 0, "left": 0, "b": 1, "r": 1, "right": 1}


def with_channels_from_zero(rows: RowsByFile, recordings: dict[Path, Recording]) -> RowsByFile:
    """A table counts from 1 if it has no channel 0, and one as high as its file's number of them."""
    numbered = {
        (row.channel, recordings[path].num_channels)
        for path, some in rows.items()
        for row in some
        if row.table and row.channel.isdecimal()
    }
    # A mono file may have been cut from either side of a call.
    telling = {(channel, count) for channel, count in numbered if count > 1} or numbered
    if not numbered or any(channel == "0" for channel, _ in numbered):
        return rows
    if not any(channel == str(count) for channel, count in telling):
        if any(count > 1 for _, count in telling):
            warn(
                "The table has no channel 0, and its channels are taken to count from 0, so that 1 "
                "is the right side. If it is the left, write A and B, or left and right."
            )
        return rows
    lower = {channel: str(int(channel) - 1) for channel, _ in numbered if len(channel) < 5}
    return {
        path: [replace(r, channel=lower.get(r.channel, r.channel)) if r.table else r for r in some]
        for path, some in rows.items()
    }


def supervisions_of(recording: Recording, rows: list[TranscriptRow]) -> list[SupervisionSegment]:
    with warn_on_bad_transcript(strict=not rows[0].is_segment):
        if len(rows) == 1:
            return [_supervision(recording, rows[0], may_be_excerpt=not rows[0].is_segment)]
        segments = (_supervision(recording, row, may_be_excerpt=False) for row in rows)
        return [fastcopy(s, id=f"{s.id}-{index}") for index, s in enumerate(segments)]
    return [whole_supervision(recording)]


def _supervision(
    recording: Recording, row: TranscriptRow, may_be_excerpt: bool
) -> SupervisionSegment:
    """The times and channel of a file's only row may be those of the call it was cut from."""
    text = row.text and " ".join(split_words(row.text.strip()))
    custom = {title: value for title, value in row.custom.items() if value}
    if row.part and (part_named(row.part) or "part" not in custom):
        custom["part"] = row.part
    whole = whole_supervision(recording, text=text, speaker=row.speaker, custom=custom or None)
    start, end = _span(row, whole.duration)
    channel, side = whole.channel, row.channel.lower()
    if side and not (row.is_segment and recording.num_channels == 1):
        channel = int(side) if side.isdecimal() and len(side) < 5 else _SIDES.get(side)
    overshoot = MAX_LINGERING if row.is_segment else MAX_OVERSHOOT
    stop = min(end, whole.duration)
    is_inside = 0 <= start < stop and end <= whole.duration + overshoot
    if is_inside and channel in (whole.channel, *recording.channel_ids):
        return fastcopy(whole, start=start, duration=stop - start, channel=channel)
    require(
        may_be_excerpt,
        f"{row.where}: the channel or the times lie outside the recording. Count "
        "channels from 0, or as A and B, and give times in seconds.",
    )
    warn("Some rows have a channel or times outside their file, and stand for all of it.")
    return whole


def _span(row: TranscriptRow, total: Seconds) -> tuple[Seconds, Seconds]:
    if row.end is not None:
        return row.start or 0.0, row.end
    if row.start is not None:
        return row.start, total if row.duration is None else row.start + row.duration
    if row.duration and 0 < row.duration < total - MAX_SHORTFALL:
        meaning = "their file's start, as in NeMo" if row.starts_at_zero else "all of it"
        warn(
            f"Some rows have a duration well short of their file's, and no start. They stand for {meaning}."
        )
        return 0.0, row.duration if row.starts_at_zero else total
    return 0.0, total
