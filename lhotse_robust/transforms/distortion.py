"""What every distortion shares: randomness, ids and the kinds of cut."""

import hashlib
import math
import numbers
import random
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import torch
from lhotse import CutSet, Recording
from lhotse.augmentation import AudioTransform
from lhotse.cut import Cut, MixedCut
from lhotse.cut.data import DataCut
from lhotse.utils import compute_num_samples, fastcopy

from lhotse_robust.errors import RobustError, require
from lhotse_robust.transforms.blocks import BlockTransform
from lhotse_robust.transforms.mixdown import mix_down, recorded_tracks, short_digest
from lhotse_robust.transforms.resample import RobustResample

PIECE_SECONDS = 60  # of a long cut, read at a time to measure it

TransformT = TypeVar("TransformT", bound=BlockTransform)

Range = float | tuple[float, float]
"""A value, or the bounds of a uniform draw made for each cut."""


def bounds(value: Range, name: str) -> tuple[float, float]:
    """Check a number or a (lowest, highest) pair, and return its lowest and highest value."""
    pair = tuple(value) if isinstance(value, Sequence) else (value, value)
    require(
        len(pair) == 2
        and all(isinstance(edge, numbers.Real) and math.isfinite(edge) for edge in pair)
        and pair[0] <= pair[1],
        f"{name}={value!r} is not valid. Give a finite number or a (lowest, highest) pair.",
    )
    return float(pair[0]), float(pair[1])


def draw(value: Range, rng: np.random.Generator) -> float:
    return float(rng.uniform(*bounds(value, "range")))


def draw_seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**48))  # exact as a JSON number in any language


def keyed_rng(*keys: object) -> np.random.Generator:
    """Return a random generator that depends only on the keys, and is the same in any process."""
    digest = hashlib.sha256("\0".join(map(str, keys)).encode()).digest()
    return np.random.default_rng(int.from_bytes(digest[:16], "little"))


@dataclass(kw_only=True)
class Distortion:
    """The base of cut transforms that distort audio lazily. Cuts keep their ids and timing.

    Args:
        p: The probability that a cut is distorted.
        seed: With an integer, a cut's random draws depend only on the seed, the class and the
            cut's id. Without one, draws differ in every call, worker and epoch, but
            `lhotse.fix_random_seed` makes a run repeatable.
        output_rate: The sampling rate of the result in hertz, also for cuts that are left
            undistorted. By default it is the input's.
    """

    p: float = 1.0
    seed: int | None = None
    output_rate: int | None = None

    def __post_init__(self) -> None:
        require(0 <= self.p <= 1, f"p={self.p} is not a probability. Give a value from 0 to 1.")
        require(
            self.output_rate is None or self.output_rate >= 1000,
            f"output_rate={self.output_rate} is too low. Give it in hertz, such as 8000.",
        )

    def __call__(self, cuts: CutSet) -> CutSet:
        require(
            isinstance(cuts, CutSet),
            f"{type(self).__name__} takes a CutSet, not a {type(cuts).__name__}. "
            "Wrap single cuts with CutSet.from_cuts([cut]).",
        )
        return cuts.map(self._distort)

    def state_dict(self) -> dict[str, Any]:
        """Return the random state for a checkpoint: Python's global one, or none if seeded."""
        if self.seed is not None:
            return {}
        return {"random": random.getstate(), "worker_seed": self._worker_seed()}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        """Restore the random state that `state_dict` returned."""
        if "random" in state:
            version, internal, gaussian = state["random"]
            random.setstate((version, tuple(internal), gaussian))
        if "worker_seed" in state:
            self._resumed = {_loader_seed(): state["worker_seed"]}

    def _draw_transform(
        self, cut: DataCut, rng: np.random.Generator, **placement: Any
    ) -> BlockTransform:
        """Draw this cut's random settings, and return the audio transform that applies them.

        `placement` holds the fields that all block transforms share.
        """
        raise NotImplementedError

    def _rng_for(self, cut: Cut) -> np.random.Generator:
        if self.seed is not None:
            return keyed_rng(type(self).__name__, self.seed, cut.id)
        return keyed_rng(random.getrandbits(64), self._worker_seed(), cut.id)

    def _worker_seed(self) -> int | None:
        """A worker that has loaded a state draws as the worker that saved it did."""
        return getattr(self, "_resumed", {}).get(_loader_seed(), _loader_seed())

    def _distort(self, cut: Cut) -> Cut:
        require(
            all(track.has_recording for track in recorded_tracks(cut) or [cut]),
            f"Cut {cut.id}, or a cut mixed into it, has no audio to distort. Use manifests that "
            "have their recordings.",
        )
        output_rate = int(self.output_rate or cut.sampling_rate)
        rng = self._rng_for(cut)
        if rng.random() >= self.p:
            return resample_cut(cut, output_rate)
        return _transformed(
            cut,
            output_rate,
            type(self).__name__.lower(),
            lambda cut, placement: self._draw_transform(cut, rng, **placement),
        )


def distort_in_turn(distortions: Iterable[Distortion], cuts: Iterable[Cut]) -> list[Cut]:
    distorted = CutSet.from_cuts(cuts)
    for distortion in distortions:
        distorted = distortion(distorted)
    return list(distorted)


def _loader_seed() -> int | None:
    """icefall reseeds its workers alike in every epoch, but the loader's own seed moves on."""
    worker = torch.utils.data.get_worker_info()
    return worker and worker.seed


def transforms_of(cut: Cut) -> list[AudioTransform]:
    has_slot = isinstance(cut, DataCut) and cut.has_recording
    return transforms_in(cut.recording) if has_slot else []


def transforms_in(recording: Recording) -> list[AudioTransform]:
    stored = recording.transforms or []
    return [AudioTransform.from_dict(t) if isinstance(t, dict) else t for t in stored]


def pieces_of(cut: DataCut, start: int, stop: int) -> Iterator[np.ndarray]:
    """Yield a span of a mono cut's recording, or of every channel of a wider cut's, in pieces."""
    rate, channels = cut.sampling_rate, cut.channel if cut.num_channels == 1 else None
    # Only our own transforms promise that pieces equal the whole.
    can_piece = all(isinstance(transform, BlockTransform) for transform in transforms_of(cut))
    size = PIECE_SECONDS * rate if can_piece else stop - start
    for first in range(start, stop, size):
        yield cut.recording.load_audio(channels, first / rate, min(size, stop - first) / rate)


def is_distorted(cut: DataCut) -> bool:
    return any(isinstance(transform, BlockTransform) for transform in transforms_of(cut))


def last_transform(cut: Cut, kind: type[TransformT]) -> tuple[int, TransformT]:
    """Return the index and value of the last transform of a kind in the cut's recording."""
    for index, transform in reversed(list(enumerate(transforms_of(cut)))):
        if isinstance(transform, kind):
            require(
                abs(transform.recording_length / transform.input_rate - cut.recording.duration)
                < 1e-3,
                f"Cut {cut.id} changed speed after it was distorted. "
                "Query its distortion before you perturb its speed.",
            )
            return index, transform
    raise RobustError(
        f"Cut {cut.id} has no {kind.__name__.removeprefix('Robust')} distortion. "
        "Pass a distorted cut that has not since been padded, mixed or saved as audio."
    )


def resample_cut(cut: Cut, sampling_rate: int) -> Cut:
    if sampling_rate == cut.sampling_rate:
        return cut
    return _transformed(
        cut, sampling_rate, "resample", lambda _, placement: RobustResample(**placement)
    )


def _transformed(
    cut: Cut,
    output_rate: int,
    label: str,
    make_transform: Callable[[DataCut, dict[str, Any]], BlockTransform],
) -> Cut:
    """Return a copy of the cut whose recording has one more transform, and a new id."""
    if not recorded_tracks(cut):  # padding has no slot for a transform
        return cut if output_rate == cut.sampling_rate else cut.resample(output_rate)
    if isinstance(cut, MixedCut):
        cut = mix_down(cut)
    start = compute_num_samples(cut.start, cut.sampling_rate)
    length = min(cut.num_samples, cut.recording.num_samples - start)
    require(length > 0, f"Cut {cut.id} holds no samples. Remove it from the manifest.")
    placement = {
        "cut_id": cut.id,
        "input_rate": int(cut.sampling_rate),
        "output_rate": output_rate,
        "recording_length": int(cut.recording.num_samples),
        "cut_start": start,
        "cut_length": int(length),
    }
    transform = make_transform(cut, placement)
    digest = short_digest(dict(vars(transform)))
    recording = fastcopy(
        cut.recording,
        id=f"{cut.recording.id}_{label}-{digest}",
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
