"""Reading a cut's audio, with errors that name the cut."""

import heapq
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import numpy as np
from lhotse.audio.utils import AudioLoadingError, DurationMismatchError
from lhotse.cut import Cut

from lhotse_robust.cuts.channels import mono_cuts
from lhotse_robust.cuts.mixdown import name_with_file, recorded_tracks
from lhotse_robust.dsp.filters import resample
from lhotse_robust.dsp.randomness import keyed_rng
from lhotse_robust.errors import RobustError, require, warn
from lhotse_robust.files.audio import MAX_OVERLOAD

PIECE_SECONDS = 15


@contextmanager
def naming(cut: Cut) -> Iterator[None]:
    """Prefix errors with the cut's name, and remove the manifest that Lhotse appends to them."""
    try:
        yield
    except RobustError as error:
        message = str(error).split("\n[extra info]")[0]
        if not message.startswith("Cut "):
            message = f"Cut {name_with_file(cut)}: {message}"
        raise RobustError(message) from None
    except (AudioLoadingError, DurationMismatchError) as error:
        raise RobustError(
            f"Cut {name_with_file(cut)}: its audio, or audio mixed into it, is missing, truncated "
            "or unreadable. Restore the file, or prepare the manifest again."
        ) from error


def audio_of(cut: Cut) -> np.ndarray:
    """Return the cut's audio, shaped (channels, samples), checked to be finite and not empty."""
    with naming(cut):
        require(cut.has_recording, "it has no audio. Use a manifest that has its recordings.")
        audio = cut.load_audio()
        require(audio.size, "it holds no samples. Remove it from the manifest.")
        require(np.isfinite(audio).all(), "the audio holds NaN or infinity. Repair or remove it.")
        if np.abs(audio).max() > MAX_OVERLOAD:
            warn(
                "Some audio lies far outside ±1, as floats at the scale of integers do. Prepare its "
                "folder with prepare_folder, which divides it."
            )
        return audio


def audio_at(sampling_rate: int, cut: Cut) -> np.ndarray:
    """Return a mono cut's audio at that rate, shaped (samples,)."""
    return resample(audio_of(cut), cut.sampling_rate, sampling_rate)[0]


def sample_pieces(cuts: Iterable[Cut], count: int) -> list[Cut]:
    """Choose short mono pieces of the cuts at random, and the same ones in any order of those."""
    return heapq.nsmallest(count, _pieces(cuts), key=lambda cut: keyed_rng(cut.id).random())


def unpadded_mono_cuts(cuts: Iterable[Cut]) -> Iterator[Cut]:
    require(not isinstance(cuts, Cut), "Expected several cuts. Put a single one in a list.")
    for cut in cuts:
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
