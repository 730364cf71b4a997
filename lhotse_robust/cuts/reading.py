"""Reading a cut's audio, with errors that name the cut."""

import heapq
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import pairwise

import numpy as np
from lhotse.audio.utils import AudioLoadingError, DurationMismatchError
from lhotse.augmentation import Volume
from lhotse.cut import Cut, MixedCut
from lhotse.cut.data import DataCut
from lhotse.utils import Seconds, compute_num_samples, fastcopy

from lhotse_robust.cuts.channels import mono_cuts
from lhotse_robust.cuts.endless import finite
from lhotse_robust.cuts.mixdown import RobustMixdown, mix_down, name_with_file, recorded_tracks
from lhotse_robust.cuts.windowed import WindowedTransform, transforms_of
from lhotse_robust.dsp.filters import fit_length, resample
from lhotse_robust.dsp.randomness import keyed_rng
from lhotse_robust.errors import OutOfMemory, RobustError, naming_memory, require, warn
from lhotse_robust.files.audio import MAX_OVERLOAD

PIECE_SECONDS = 15
LONG_SECONDS, READ_SECONDS = 600, 120


@contextmanager
def naming(cut: Cut) -> Iterator[None]:
    """Prefix errors with the cut's name, and remove the manifest that Lhotse appends to them."""
    try:
        with naming_memory():
            yield
    except RobustError as error:
        message = str(error).split("\n[extra info]")[0]
        if not message.startswith("Cut "):
            message = f"Cut {name_with_file(cut)}: {message}"
        raise (OutOfMemory if isinstance(error, OutOfMemory) else RobustError)(message) from None
    except (AudioLoadingError, DurationMismatchError) as error:
        raise RobustError(
            f"Cut {name_with_file(cut)}: its audio, or audio mixed into it, is missing, truncated "
            "or unreadable. Restore the file, or prepare the manifest again."
        ) from error


def audio_of(cut: Cut) -> np.ndarray:
    """Return the cut's audio, shaped (channels, samples), checked to be finite and not empty."""
    with naming(cut):
        require(cut.has_recording, "it has no audio. Use a manifest that has its recordings.")
        audio = _read_in_pieces(cut) if _is_long_and_seekable(cut) else cut.load_audio()
        require(audio.size, "it holds no samples. Remove it from the manifest.")
        peak = max(audio.max(), -audio.min())  # which, unlike abs, makes no copy
        require(np.isfinite(peak), "the audio holds NaN or infinity. Repair or remove it.")
        if peak > MAX_OVERLOAD:
            warn(
                "Some audio lies far outside ±1, as floats at the scale of integers do. Prepare its "
                "folder with prepare_folder, which divides it."
            )
        return audio


def _is_long_and_seekable(cut: Cut) -> bool:
    """Tell whether the cut is worth reading in pieces, and those join to exactly the whole."""
    return (
        cut.duration > LONG_SECONDS
        and isinstance(cut, DataCut)
        and all(
            source.type == "file" and str(source.source).lower().endswith((".wav", ".flac"))
            for source in cut.recording.sources
        )
        and all(
            isinstance(step, Volume | WindowedTransform) and not isinstance(step, RobustMixdown)
            for step in transforms_of(cut)
        )
    )


def _read_in_pieces(cut: DataCut) -> np.ndarray:
    """Lhotse and each transform copy what they read, so the whole would take several times its size."""
    rate, length = cut.sampling_rate, cut.num_samples
    audio, start = (
        np.empty((cut.num_channels, length), np.float32),
        compute_num_samples(cut.start, rate),
    )
    edges = [*range(0, length - READ_SECONDS * rate // 2, READ_SECONDS * rate), length]
    for first, last in pairwise(edges):
        piece = fastcopy(cut, start=(start + first) / rate, duration=(last - first) / rate)
        audio[:, first:last] = fit_length(piece.load_audio(), last - first)
    return audio


def excerpt(cut: Cut, seconds: Seconds, place: float = 0) -> Cut:
    """Return at most so much of a cut, from its start or, as `place` nears 1, from its end."""
    if cut.duration <= seconds:
        return cut
    cut = mix_down(cut) if isinstance(cut, MixedCut) else cut  # which keeps the mix's SNRs
    offset = int(place * (cut.duration - seconds))
    return cut.truncate(offset=offset, duration=seconds, preserve_id=True)


def audio_at(sampling_rate: int, cut: Cut) -> np.ndarray:
    """Return a mono cut's audio at that rate, shaped (samples,)."""
    return resample(audio_of(cut), cut.sampling_rate, sampling_rate)[0]


def sample_pieces(cuts: Iterable[Cut], count: int) -> list[Cut]:
    """Choose short mono pieces of the cuts at random, and the same ones in any order of those."""
    return heapq.nsmallest(count, _pieces(cuts), key=lambda cut: keyed_rng(cut.id).random())


def unpadded_mono_cuts(cuts: Iterable[Cut]) -> Iterator[Cut]:
    require(not isinstance(cuts, Cut), "Expected several cuts. Put a single one in a list.")
    for cut in finite(cuts):
        require(isinstance(cut, Cut), f"Expected cuts with audio, not a {type(cut).__name__}.")
        yield from mono_cuts([_without_padding(cut)])


def _without_padding(cut: Cut) -> Cut:
    """Padding would pass for the silence of a noise gate."""
    tracks = recorded_tracks(cut)
    is_only_padded = len(tracks) == 1 and not getattr(cut, "transforms", None)
    return tracks[0].with_id(cut.id) if is_only_padded else cut


def _pieces(cuts: Iterable[Cut]) -> Iterator[Cut]:
    for cut in unpadded_mono_cuts(cuts):
        if (count := int(cut.duration // PIECE_SECONDS)) < 2:
            yield cut
            continue
        for index in range(count):
            span = {"offset": index * PIECE_SECONDS, "duration": PIECE_SECONDS}
            yield cut.truncate(**span, preserve_id=True).with_id(f"{cut.id}-{index}")
