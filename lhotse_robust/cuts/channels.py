"""Cuts of one channel from calls and other audio that has several."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from lhotse import CutSet, MonoCut, MultiCut, SupervisionSegment
from lhotse.cut import Cut, MixedCut, MixTrack
from lhotse.utils import fastcopy

from lhotse_robust.cuts.mixdown import mix_down
from lhotse_robust.errors import warn

CHECKED_SECONDS = 10
MIN_SURVIVING_POWER = 0.5  # of what unrelated channels add up to


def mono_cuts(cuts: Iterable[Cut]) -> Iterator[Cut]:
    """Give each channel a cut of its own, whose id ends in the channel's number.

    Channels that share a transcript cannot be parted, so they are averaged, with a warning.
    """
    for cut in cuts:
        if not cut.has_recording or cut.num_channels == 1:
            yield cut
            continue
        cut = mix_down(cut) if isinstance(cut, MixedCut) else cut
        if any(s.text and np.size(s.channel) > 1 for s in cut.supervisions):
            yield _as_one_channel(cut)
        else:
            yield from (channel_of(cut, channel) for channel in cut.channel)


def each_channel(cuts: CutSet) -> CutSet:
    """`mono_cuts` as a `CutSet`, which stays lazy if it was."""
    return CutSet(_MonoCuts(cuts)) if cuts.is_lazy else CutSet.from_cuts(mono_cuts(cuts))


@dataclass
class _MonoCuts:
    cuts: CutSet

    def __iter__(self) -> Iterator[Cut]:
        return mono_cuts(self.cuts)


def channel_of(cut: MultiCut, channel: int) -> MonoCut:
    segments = [
        fastcopy(s, id=s.id if np.size(s.channel) == 1 else f"{s.id}-{channel}", channel=channel)
        for s in cut.supervisions
        if channel in np.ravel(s.channel)
    ]
    return _mono(cut, channel, segments).with_id(f"{cut.id}-{channel}")


def _as_one_channel(cut: MultiCut) -> Cut:
    start = max(cut.duration - CHECKED_SECONDS, 0) / 2
    audio = cut.truncate(offset=start, duration=min(cut.duration, CHECKED_SECONDS)).load_audio()
    powers = audio.var(axis=1)
    if audio.sum(axis=0).var() >= MIN_SURVIVING_POWER * powers.sum():
        warn("Audio with several channels and one transcript is mixed to mono.")
        return _averaged(cut)
    warn("Some audio has channels that cancel, as when one is inverted. Its loudest one is used.")
    channel = cut.channel[int(powers.argmax())]
    return _mono(cut, channel, [fastcopy(s, channel=channel) for s in cut.supervisions])


def _averaged(cut: MultiCut) -> Cut:
    first, *others = cut.channel
    quieter = fastcopy(cut, recording=cut.recording.perturb_volume(1 / len(cut.channel), False))
    tracks = [_mono(quieter, first, [fastcopy(s, channel=first) for s in cut.supervisions])]
    tracks += [fastcopy(_mono(quieter, channel, []), custom=None) for channel in others]
    return mix_down(MixedCut(cut.id, [MixTrack(track) for track in tracks]))


def _mono(cut: MultiCut, channel: int, segments: list[SupervisionSegment]) -> MonoCut:
    custom = cut.custom and dict(cut.custom)
    return MonoCut(
        cut.id, cut.start, cut.duration, channel, segments, recording=cut.recording, custom=custom
    )
