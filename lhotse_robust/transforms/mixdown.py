"""Turning a mixed cut into a cut of a single recording.

Lhotse silently drops `MixedCut.transforms` when a cut is truncated, resampled or perturbed. A
recording's transforms survive all of those, so the mix itself becomes the first transform of a new
recording.
"""

import copy
import hashlib
import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from lhotse import MonoCut, MultiCut, Recording
from lhotse.cut import Cut, MixedCut
from lhotse.cut.data import DataCut
from lhotse.cut.set import deserialize_cut
from lhotse.utils import Seconds, fastcopy

from lhotse_robust.errors import RobustError, require
from lhotse_robust.transforms.blocks import Span, WindowedTransform


def short_digest(manifest: dict[str, Any]) -> str:
    """Return a short hash of a manifest, for use in ids.

    Audio held in memory contributes only its length, since hashing it for each cut is slow.
    """
    text = json.dumps(
        manifest, default=lambda value: len(value) if isinstance(value, bytes) else str(value)
    )
    return hashlib.sha256(text.encode()).hexdigest()[:10]


def as_cut(audio: str | Path | Recording | Cut) -> Cut:
    if isinstance(audio, str | Path):
        require(Path(audio).is_file(), f"The audio file {audio} is missing. Check the path.")
        try:
            audio = Recording.from_file(Path(audio).absolute())
        except Exception:  # Lhotse has no one error for a bad file
            raise RobustError(f"{audio} is empty or is not audio. Replace it.") from None
    require(
        isinstance(audio, Recording | Cut),
        f"Expected an audio file, recording or cut, not a {type(audio).__name__}.",
    )
    return audio.to_cut() if isinstance(audio, Recording) else audio


def restore_cut(manifest: dict[str, Any]) -> Cut:
    return deserialize_cut(copy.deepcopy(manifest))  # Lhotse empties the dict that it reads


@dataclass(kw_only=True)
class RobustMixdown(WindowedTransform):
    """A transform that ignores its input and returns the audio of a mixed cut.

    A recording must have a source, so a millisecond of one track, the carrier, is read and dropped.
    """

    mix: dict[str, Any]
    carrier_channels: int

    @cached_property
    def _cut(self) -> Cut:
        return restore_cut(self.mix)

    @property
    def output_length(self) -> int:
        return self._cut.num_samples

    def source_window(self, window: Span) -> tuple[Seconds, Seconds]:
        return 0.0, 0.001

    def render_window(self, samples: np.ndarray, window: Span) -> np.ndarray:
        require(
            self._cut.num_channels == 1 or len(samples) == self.carrier_channels,
            f"Cut {self._cut.id}: single channels of a distorted mix cannot be read. "
            "Select the channels before distorting.",
        )
        # Truncating first would be cheaper, but Lhotse would then set the SNRs on the window.
        return self._cut.load_audio()[:, window[0] : window[1]]


def recorded_tracks(cut: Cut) -> list[DataCut]:
    """Return the cuts inside a cut that are not padding. A plain cut gives itself."""
    if isinstance(cut, MixedCut):
        return [inner for track in cut.tracks for inner in recorded_tracks(track.cut)]
    return [cut] if isinstance(cut, DataCut) else []


def name_with_file(cut: Cut) -> str:
    """Return the cut's id and its first audio file, for error messages."""
    files = [
        source.source
        for track in recorded_tracks(cut)
        if track.has_recording
        for source in track.recording.sources
        if source.type == "file"
    ]
    return f"{cut.id} ({files[0]})" if files else cut.id


def mix_down(cut: MixedCut) -> DataCut:
    """Return a mono or multi-channel cut with the mix's audio, supervisions and custom fields."""
    carrier = max(recorded_tracks(cut), key=lambda track: track.num_channels)
    channels = [carrier.channel] if isinstance(carrier, MonoCut) else list(carrier.channel)
    bare = cut.drop_features() if cut.has_features else cut
    mixdown = RobustMixdown(
        output_rate=cut.sampling_rate, mix=bare.to_dict(), carrier_channels=len(channels)
    )
    recording = Recording(
        id=f"{cut.id}_mix-{short_digest(mixdown.mix)}",
        sources=carrier.recording.sources,
        channel_ids=channels,
        sampling_rate=cut.sampling_rate,
        num_samples=cut.num_samples,
        duration=cut.num_samples / cut.sampling_rate,
        transforms=[mixdown],
    )
    return cut_of_recording(cut, recording)


def cut_of_recording(cut: Cut, recording: Recording) -> DataCut:
    """Move a cut's id, supervisions and custom fields to a recording of exactly its audio."""
    channels, tracks = recording.channel_ids, recorded_tracks(cut)
    renumbered = {}
    if isinstance(cut, MultiCut):
        renumbered = dict(zip(map(str, cut.channel), channels))
    kind, channel = (MonoCut, channels[0]) if len(channels) == 1 else (MultiCut, channels)
    custom = {key: value for track in tracks[::-1] for key, value in (track.custom or {}).items()}
    return kind(
        id=cut.id,
        start=0.0,
        duration=cut.duration,
        channel=channel,
        recording=recording,
        supervisions=[
            fastcopy(s, recording_id=recording.id, channel=renumbered.get(str(s.channel), channel))
            for s in _supervisions(cut)
        ],
        custom=custom or None,
    )


def _supervisions(cut: Cut, offset: Seconds = 0.0) -> list[Any]:
    """Return the cut's supervisions, with their times and alignments relative to the mix."""
    if isinstance(cut, MixedCut):
        audible = [track for track in cut.tracks if not track.mute]
        return [s for track in audible for s in _supervisions(track.cut, offset + track.offset)]
    return [
        fastcopy(
            segment.with_offset(offset),
            alignment=segment.alignment
            and {
                kind: [item.with_offset(offset - cut.start) for item in items]
                for kind, items in segment.alignment.items()
            },
        )
        for segment in cut.supervisions
    ]
