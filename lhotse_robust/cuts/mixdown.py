"""Turning a mixed cut into a cut of a single recording.

Lhotse silently drops `MixedCut.transforms` when a cut is truncated, resampled or perturbed. A
recording's transforms survive all of those, so the mix itself becomes the first transform of a new
recording.
"""

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from lhotse import AudioSource, MonoCut, MultiCut, Recording, SupervisionSegment
from lhotse.array import TemporalArray
from lhotse.cut import Cut, MixedCut, MixTrack, PaddingCut
from lhotse.cut.data import DataCut
from lhotse.cut.set import deserialize_cut
from lhotse.utils import Seconds, compute_num_samples, fastcopy

from lhotse_robust.cuts.custom_fields import placed_array
from lhotse_robust.cuts.windowed import Span, WindowedTransform
from lhotse_robust.errors import RobustError, require
from lhotse_robust.files.audio import audio_exists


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
        require(audio_exists(audio), f"The audio file {audio} is missing. Check the path.")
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
    return deserialize_cut(_copied(manifest))  # Lhotse empties the dict that it reads


def _copied(value: Any) -> Any:
    """Several times as fast as `copy.deepcopy`."""
    if isinstance(value, dict):
        return {key: _copied(item) for key, item in value.items()}
    return list(map(_copied, value)) if isinstance(value, list) else value


@dataclass(kw_only=True)
class RobustMixdown(WindowedTransform):
    """A transform that ignores its input and returns the audio of a mixed cut.

    A recording must have a source, so it names one track, the carrier, whose audio is not used.
    """

    mix: dict[str, Any]
    carrier_channels: int

    @cached_property
    def _cut(self) -> Cut:
        return restore_cut(self.mix)

    @property
    def output_length(self) -> int:
        return self._cut.num_samples

    @property
    def tied_channels(self) -> int:
        return self.carrier_channels

    def source_window(self, window: Span) -> tuple[Seconds, Seconds]:
        return 0.0, 0.001

    def render_window(self, samples: np.ndarray, window: Span) -> np.ndarray:
        # Truncating first would be cheaper, but Lhotse would then set the SNRs on the window.
        return self._cut.load_audio()[:, window[0] : window[1]]


def without_carrier_audio(recording: Recording) -> Recording:
    """Return a recording to load in this one's place, which does not open a mix's carrier."""
    if recording.transforms and isinstance(recording.transforms[0], RobustMixdown):
        unread = _Unread(**vars(recording.sources[0]) | {"channels": recording.channel_ids})
        return fastcopy(recording, sources=[unread])
    return recording


class _Unread(AudioSource):
    def load_audio(self, *arguments: Any, **options: Any) -> np.ndarray:
        return np.zeros((len(self.channels), 1), np.float32)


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
    mixdown._cut = bare  # rather than building it again from its manifest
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
    channels = recording.channel_ids
    kind, channel = (MonoCut, channels[0]) if len(channels) == 1 else (MultiCut, channels)
    return kind(
        id=cut.id,
        start=0.0,
        duration=cut.duration,
        channel=channel,
        recording=recording,
        supervisions=[
            fastcopy(
                _moved(segment, track, offset),
                recording_id=recording.id,
                channel=_renumbered(segment, track, channels),
            )
            for track, offset in _placed_tracks(cut)
            for segment in track.supervisions
        ],
        custom=aligned_custom_fields(cut),
    )


def aligned_custom_fields(cut: Cut) -> dict[str, Any] | None:
    """Return the custom fields for a cut that starts at zero and has this one's audio.

    If several tracks have a field, their arrays are joined, their recordings are mixed, and of
    anything else the first wins.
    """
    tracks = _placed_tracks(cut)
    fields = {name: value for t, _ in tracks[::-1] for name, value in (t.custom or {}).items()}
    if isinstance(cut, DataCut) and not cut.start:
        return fields or None
    for name, value in fields.items():
        owners = [(track, offset) for track, offset in tracks if track.has_custom(name)]
        if isinstance(value, TemporalArray):
            fields[name] = placed_array(name, owners, cut)
        elif isinstance(value, Recording) and not fields.get(f"{name}_unaligned"):
            fields[name] = _placed_recording(name, owners, cut.duration)
    return fields or None


def _placed_recording(
    name: str, owners: list[tuple[DataCut, Seconds]], duration: Seconds
) -> Recording:
    tracks = []
    for track, offset in owners:
        whole = track.custom[name].to_cut()
        length = min(track.duration, whole.end - track.start)
        tracks.append(MixTrack(fastcopy(whole, start=track.start, duration=length), offset=offset))
    rate = whole.sampling_rate
    silence = PaddingCut(name, duration, rate, 0, num_samples=compute_num_samples(duration, rate))
    return mix_down(MixedCut(whole.id, [*tracks, MixTrack(silence)])).recording


def _placed_tracks(cut: Cut, offset: Seconds = 0.0) -> list[tuple[DataCut, Seconds]]:
    """Return the audible cuts inside a cut, each with the time at which it starts."""
    if isinstance(cut, MixedCut):
        audible = [track for track in cut.tracks if not track.mute]
        return [inner for t in audible for inner in _placed_tracks(t.cut, offset + t.offset)]
    return [(cut, offset)] if isinstance(cut, DataCut) else []


def _moved(segment: SupervisionSegment, track: DataCut, offset: Seconds) -> SupervisionSegment:
    """A supervision counts time from its cut's start, and an alignment from its recording's."""
    alignment = segment.alignment and {
        kind: [item.with_offset(offset - track.start) for item in items]
        for kind, items in segment.alignment.items()
    }
    return fastcopy(segment.with_offset(offset), alignment=alignment)


def _renumbered(
    segment: SupervisionSegment, track: DataCut, channels: list[int]
) -> int | list[int]:
    """A mono track sounds in every channel of a mix, and a wider one keeps its order."""
    originals = np.ravel(track.channel).tolist()
    if len(originals) == len(channels):
        spoken = np.ravel(segment.channel)
        channels = [new for old, new in zip(originals, channels) if old in spoken] or channels
    return channels[0] if len(channels) == 1 else channels
