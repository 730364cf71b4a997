"""Telling when a cut's audio has changed, and distorting it only once."""

import hashlib
from functools import lru_cache

from lhotse.cut import Cut

from lhotse_robust.cuts.arrays import with_audio
from lhotse_robust.cuts.mixdown import recorded_tracks
from lhotse_robust.cuts.reading import audio_of, naming
from lhotse_robust.files.fingerprints import files_in, fingerprint, stamp_files
from lhotse_robust.measuring.cache import Lazy

MAX_RENDERED_SAMPLES = 50_000_000
KEPT_RENDERINGS = 3


def audio_version(cut: Cut, digests: dict[str, str]) -> str:
    """What a command or a URL gives is read once, and its digest is kept in `digests`."""
    manifest = cut.drop_supervisions().to_dict()
    sources = [source for track in recorded_tracks(cut) for source in track.recording.sources]
    fetched = [source for source in sources if source.type in ("command", "url")]
    for source in fetched:
        if source.source not in digests:
            with naming(cut):
                digests[source.source] = hashlib.sha256(source.load_audio().tobytes()).hexdigest()
    stamp = stamp_files(files_in(manifest))
    return fingerprint(repr(manifest), stamp, [digests[source.source] for source in fetched])


@lru_cache(KEPT_RENDERINGS)
def rendered(speech: Lazy[list[Cut]]) -> list[Cut]:
    """Return the cuts with their distorted audio in memory, kept for this process's next jobs."""
    cuts = speech.get()
    is_plain = not any(track.recording.transforms for cut in cuts for track in recorded_tracks(cut))
    if is_plain or sum(cut.num_samples for cut in cuts) > MAX_RENDERED_SAMPLES:
        return cuts
    return [with_audio(cut, audio_of(cut), cut.sampling_rate) for cut in cuts]
