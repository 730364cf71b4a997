"""Distorting a cut's audio only once."""

from functools import lru_cache

from lhotse.cut import Cut

from lhotse_robust.cuts.arrays import with_audio
from lhotse_robust.cuts.mixdown import recorded_tracks
from lhotse_robust.cuts.reading import LONG_SECONDS, audio_of
from lhotse_robust.measuring.cache import Lazy

MAX_RENDERED_SAMPLES = 50_000_000
KEPT_RENDERINGS = 3


@lru_cache(KEPT_RENDERINGS)
def rendered(speech: Lazy[list[Cut]]) -> list[Cut]:
    """Return the cuts with their distorted audio in memory, kept for this process's next jobs."""
    cuts = speech.get()
    is_plain = not any(track.recording.transforms for cut in cuts for track in recorded_tracks(cut))
    is_long = any(cut.duration > LONG_SECONDS for cut in cuts)  # its copies would crowd the model
    if is_plain or is_long or sum(cut.num_samples for cut in cuts) > MAX_RENDERED_SAMPLES:
        return cuts
    return [with_audio(cut, audio_of(cut), cut.sampling_rate) for cut in cuts]
