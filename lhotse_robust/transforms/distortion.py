"""What every distortion shares: its randomness, and its two ways in, for cuts and for arrays."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import torch
from lhotse import CutSet
from lhotse.cut import Cut
from lhotse.utils import Seconds

from lhotse_robust.cuts.arrays import as_channels, checked_rate, in_form_of
from lhotse_robust.cuts.mixdown import recorded_tracks
from lhotse_robust.dsp.randomness import keyed_rng
from lhotse_robust.errors import RobustError, require
from lhotse_robust.files.audio import MAX_OVERLOAD
from lhotse_robust.files.ffmpeg import MAX_RATE, MIN_RATE
from lhotse_robust.transforms import seeds
from lhotse_robust.transforms.applying import apply_to_array, apply_to_cut
from lhotse_robust.transforms.blocks import Settings
from lhotse_robust.transforms.effect import Effect, Renderer, Resample
from lhotse_robust.transforms.seeds import Seed


class Utterance(NamedTuple):
    """What a draw may depend on: a cut or an array, without its samples."""

    id: str
    sampling_rate: int
    duration: Seconds


@dataclass(kw_only=True)
class Distortion(Renderer):
    """The base of the distortions. Call one on a `CutSet`, which it distorts lazily, or `apply` it.

    A subclass writes `_draw` and `_render`. `Telephone` documents the fields for users.
    """

    p: float = 1.0
    seed: Seed = None
    output_rate: int | None = None

    def __post_init__(self) -> None:
        require(0 <= self.p <= 1, f"p={self.p} is not a probability. Give a value from 0 to 1.")
        seeds.check_seed(self.seed)
        if self.output_rate is not None:
            _check_rate(self.output_rate, "output_rate")

    def __call__(self, cuts: Any, sampling_rate: int | None = None) -> Any:
        """With a sampling rate, it takes samples, as audiomentations' `Compose` passes them."""
        if sampling_rate is not None:
            return self.apply(cuts, sampling_rate)
        require(
            isinstance(cuts, CutSet),
            f"{type(self).__name__} takes a CutSet, not a {type(cuts).__name__}. Wrap single cuts "
            "with CutSet.from_cuts([cut]), and give arrays to apply(samples, sampling_rate).",
        )
        return cuts.map(self._distort)

    def apply(self, samples: Any, sampling_rate: int, *, cut_id: str | None = None) -> Any:
        """Distort one utterance that is held as an array or a tensor.

        Args:
            samples: Floats in ±1, shaped (samples,) or (channels, samples). All channels get the
                same draws, so give the utterances of a batch one by one.
            sampling_rate: Of the samples, in hertz.
            cut_id: With a fixed `seed`, the draws are those of a cut with this id. By default a checksum
                of the samples stands for it, so equal audio gets equal draws.

        Returns:
            Audio of the same type, precision and device. It has the same shape too, unless the
            distortion has an `output_rate`.

        Example:
            >>> lr.Telephone().apply(samples, 16000).shape == samples.shape
            True
        """
        audio, rate = as_channels(samples), checked_rate(sampling_rate)
        _check_rate(rate, "sampling_rate")
        if not np.vdot(audio, audio) <= MAX_OVERLOAD**2:  # which bounds the peak in one quick pass
            _check_peak(max(audio.max(), -audio.min()))
        if cut_id is None:
            is_fixed = seeds.is_fixed(self.seed)
            cut_id = f"(array {zlib.crc32(audio.data):08x})" if is_fixed else "(array)"
        effects = list(self._effects(Utterance(cut_id, rate, audio.shape[1] / rate)))
        for effect in effects:
            audio = apply_to_array(effect, audio, rate, cut_id)
        return in_form_of(samples, audio) if effects else samples

    def state_dict(self) -> dict[str, Any]:
        """Return the random state for a checkpoint, which is empty if the seed is fixed."""
        if seeds.is_fixed(self.seed):
            return {}
        return seeds.state_of(self.seed) | {"worker_seed": self._worker_seed()}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        """Restore the random state that `state_dict` returned."""
        if not seeds.is_fixed(self.seed):
            seeds.restore(self.seed, state)
        if "worker_seed" in state:
            self._resumed = {_loader_seed(): state["worker_seed"]}

    @property
    def _renderer(self) -> type[Renderer]:
        """A subclass that changes only the draws is stored as its base is."""
        return self._stored.renderer

    def _draw(self, utterance: Utterance, rng: np.random.Generator) -> Settings:
        """Draw the keyword arguments of `_render`."""
        raise NotImplementedError

    def _effects(self, utterance: Utterance) -> Iterator[Effect]:
        """Yield what is done to an utterance, in order. Only the last may change its rate."""
        rng = self._rng_for(utterance)
        if rng.random() < self.p:
            yield Effect(self._renderer, self._draw(utterance, rng), self.output_rate)
        else:
            yield from self._resampling(utterance)

    def _resampling(self, utterance: Utterance) -> Iterator[Effect]:
        if self.output_rate not in (None, utterance.sampling_rate):
            yield Effect(Resample, {}, self.output_rate)

    def _rng_for(self, utterance: Utterance) -> np.random.Generator:
        if seeds.is_fixed(self.seed):
            return keyed_rng(type(self).__name__, self.seed, utterance.id)
        # Workers get equal copies of a generator in every epoch, so their seeds count too.
        return keyed_rng(seeds.next_key(self.seed), self._worker_seed(), utterance.id)

    def _worker_seed(self) -> int | None:
        """A worker that has loaded a state draws as the worker that saved it did."""
        return getattr(self, "_resumed", {}).get(_loader_seed(), _loader_seed())

    def _distort(self, cut: Cut) -> Cut:
        require(
            all(track.has_recording for track in recorded_tracks(cut) or [cut]),
            f"Cut {cut.id}, or a cut mixed into it, has no audio to distort. Use manifests that "
            "have their recordings.",
        )
        for effect in self._effects(Utterance(cut.id, cut.sampling_rate, cut.duration)):
            cut = apply_to_cut(effect, cut)
        return cut


def _check_rate(rate: Any, name: str) -> None:
    if isinstance(rate, str) or not (MIN_RATE <= rate <= MAX_RATE and rate % 1 == 0):
        raise RobustError(
            f"{name}={rate!r} is impossible. Give it in hertz, such as 8000, as a whole number "
            f"from {MIN_RATE} to {MAX_RATE}."
        )


def _check_peak(peak: float) -> None:
    require(np.isfinite(peak), "The audio holds NaN or infinity. Repair or remove it.")
    require(
        peak <= MAX_OVERLOAD,
        f"The audio reaches {peak:.0f}, far outside ±1. Scale it, as 16-bit samples / 32768.",
    )


def _loader_seed() -> int | None:
    """icefall reseeds its workers alike in every epoch, but the loader's own seed moves on."""
    worker = torch.utils.data.get_worker_info()
    return worker and worker.seed
