"""Applying an effect: lazily to a cut, or at once to an array. Both run the same transform."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from lhotse.audio.utils import AudioLoadingError, DurationMismatchError
from lhotse.cut import Cut, MixedCut
from lhotse.cut.data import DataCut
from lhotse.utils import compute_num_samples, fastcopy

from lhotse_robust.cuts.mixdown import mix_down, recorded_tracks, short_digest
from lhotse_robust.cuts.windowed import Span, transforms_of
from lhotse_robust.errors import RobustError, require
from lhotse_robust.transforms.blocks import BlockTransform
from lhotse_robust.transforms.effect import Effect, Renderer, Resample

PIECE_SECONDS = 60  # of a long utterance, measured at a time


def apply_to_array(effect: Effect, samples: np.ndarray, rate: int, cut_id: str) -> np.ndarray:
    """Distort audio shaped (channels, samples), as if it were a cut with a file to itself."""
    length, size = samples.shape[1], PIECE_SECONDS * rate
    pieces = (samples[:, first : first + size] for first in range(0, length, size))
    transform = _placed(effect, cut_id, rate, length, (0, length), pieces)
    return transform.render_window(samples, (0, transform.output_length)).astype("f4", copy=False)


def apply_to_cut(effect: Effect, cut: Cut) -> Cut:
    """Return a copy of the cut whose recording has one more transform, and a new id."""
    rate = cut.sampling_rate
    if not recorded_tracks(cut):  # padding has no slot for a transform
        return cut if effect.output_rate in (None, rate) else cut.resample(effect.output_rate)
    if isinstance(cut, MixedCut):
        cut = mix_down(cut)
    start, total = compute_num_samples(cut.start, rate), cut.recording.num_samples
    span = start, min(start + cut.num_samples, total)
    require(span[1] > start, f"Cut {cut.id} holds no samples. Remove it from the manifest.")
    transform = _placed(effect, cut.id, rate, total, span, _pieces_of(cut, *span))
    label = effect.renderer.__name__.lower()
    recording = fastcopy(
        cut.recording,
        id=f"{cut.recording.id}_{label}-{short_digest(dict(vars(transform)))}",
        sampling_rate=transform.output_rate,
        num_samples=transform.output_length,
        duration=transform.output_length / transform.output_rate,
        transforms=[*(cut.recording.transforms or []), transform],
    )
    return fastcopy(
        cut,
        recording=recording,
        features=None,  # they describe the clean audio
        supervisions=[fastcopy(segment, recording_id=recording.id) for segment in cut.supervisions],
        custom=cut.custom and dict(cut.custom),
    )


def resample_cut(cut: Cut, sampling_rate: int) -> Cut:
    if sampling_rate == cut.sampling_rate:
        return cut
    return apply_to_cut(Effect(Resample, {}, int(sampling_rate)), cut)


def is_distorted(cut: DataCut) -> bool:
    return any(isinstance(transform, BlockTransform) for transform in transforms_of(cut))


def last_transform(cut: Cut, renderer: type[Renderer]) -> tuple[int, BlockTransform]:
    """Return the index and value of the last transform of a renderer in the cut's recording."""
    for index, transform in reversed(list(enumerate(transforms_of(cut)))):
        if isinstance(transform, renderer._stored):
            require(
                abs(transform.recording_length / transform.input_rate - cut.recording.duration)
                < 1e-3,
                f"Cut {cut.id} changed speed after it was distorted. "
                "Query its distortion before you perturb its speed.",
            )
            return index, transform
    raise RobustError(
        f"Cut {cut.id} has no {renderer.__name__} distortion. "
        "Pass a distorted cut that has not since been padded, mixed or saved as audio."
    )


def _placed(
    effect: Effect, cut_id: str, rate: int, total: int, span: Span, pieces: Iterator[np.ndarray]
) -> BlockTransform:
    """A long utterance is measured now, so that reading a window of it need not read it all."""
    transform = effect.renderer._stored(
        cut_id=cut_id,
        input_rate=int(rate),
        output_rate=int(effect.output_rate or rate),
        recording_length=int(total),
        cut_start=span[0],
        cut_length=int(span[1] - span[0]),
        **effect.settings,
    )
    if transform.is_single_block:
        return transform
    try:
        measured = effect.renderer._measure(pieces, rate, transform.cut_length, effect.settings)
    except (AudioLoadingError, DurationMismatchError):
        return transform  # the fault shows on loading, where a fault-tolerant loader expects it
    return replace(transform, **measured)


def _pieces_of(cut: DataCut, start: int, stop: int) -> Iterator[np.ndarray]:
    """Yield a span of a mono cut's recording, or of every channel of a wider cut's, in pieces."""
    rate, channels = cut.sampling_rate, cut.channel if cut.num_channels == 1 else None
    # Only our own transforms promise that pieces equal the whole.
    can_piece = all(isinstance(transform, BlockTransform) for transform in transforms_of(cut))
    size = PIECE_SECONDS * rate if can_piece else stop - start
    for first in range(start, stop, size):
        yield cut.recording.load_audio(channels, first / rate, min(size, stop - first) / rate)
