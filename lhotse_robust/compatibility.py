"""Changes to Lhotse and torch, made on import. Each affects only our transforms, or calls that would fail."""

import inspect
import io
import math
from dataclasses import replace
from functools import cache, wraps
from typing import Any

import lhotse
import numpy as np
import soundfile
import torch
from lhotse import AudioSource, CutSet, Recording
from lhotse.audio.backend import CompositeAudioBackend
from lhotse.audio.utils import AudioLoadingError
from lhotse.augmentation import Speed, Tempo
from lhotse.utils import fastcopy

from lhotse_robust.cuts.mixdown import recorded_tracks, restore_cut, without_carrier_audio
from lhotse_robust.cuts.windowed import WindowedTransform, transforms_in
from lhotse_robust.errors import require, warn
from lhotse_robust.files import audio
from lhotse_robust.transforms.applying import is_distorted

KNOWN_LHOTSE = "1.33.0"
DECLINE = "LHOTSE_ROBUST_NO_PATCH"  # the environment variable


@cache
def apply() -> None:
    """Make each change, unless what it replaces is not as we know it."""
    for change in (
        read_more_audio_formats,
        allow_samplers_on_old_torch,
        explain_dropped_features,
        read_distorted_and_mended_recordings,
        move_held_cuts_to_memory,
    ):
        try:
            change()
        except (AttributeError, ImportError, TypeError) as error:
            warn(
                f"With Lhotse {getattr(lhotse, '__version__', '')}, lhotse_robust cannot "
                f"{change.__name__.replace('_', ' ')} ({error}). Upgrade lhotse_robust, or run "
                f"`pip install lhotse=={KNOWN_LHOTSE}`."
            )


def _known(function: Any, *parameters: str) -> Any:
    """Return a function of Lhotse's, if it takes these arguments after `self`, and needs no others."""
    found = list(inspect.signature(function).parameters.values())[1:]
    added = found[len(parameters) :]
    if tuple(p.name for p in found[: len(parameters)]) != parameters or any(
        p.default is p.empty and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD) for p in added
    ):
        raise TypeError(f"{function.__qualname__} has other arguments")
    return function


def read_more_audio_formats() -> None:
    """In place, since Lhotse keeps this one object. A backend that the user chooses is untouched."""
    default = lhotse.audio.backend.get_default_audio_backend()
    if type(default) not in (CompositeAudioBackend, RobustAudioBackend):
        raise TypeError(f"its default backend is a {type(default).__name__}")
    _known(CompositeAudioBackend.read_audio, "path_or_fd", "offset", "duration")
    _known(CompositeAudioBackend.info, "path_or_fd")
    default.__class__ = RobustAudioBackend


class RobustAudioBackend(CompositeAudioBackend):
    """Lhotse's default backend, with our reader for the files that it cannot read correctly."""

    def __init__(self) -> None:
        super().__init__(lhotse.audio.backend.get_default_audio_backend().backends)

    def read_audio(
        self,
        path_or_fd: Any,
        offset: float = 0.0,
        duration: float | None = None,
        *more: Any,
        **options: Any,
    ) -> tuple[np.ndarray, int]:
        if not (audio.needs_own_reader(path_or_fd) or audio.is_video_with_gaps(path_or_fd)):
            try:
                return super().read_audio(path_or_fd, offset, duration, *more, **options)
            except AudioLoadingError:
                if not _is_at_hand(path_or_fd):
                    raise
        return audio.read_audio(path_or_fd, offset, duration)

    def info(self, path_or_fd: Any, *more: Any, **options: Any) -> Any:
        if not audio.needs_own_reader(path_or_fd):
            try:
                return super().info(path_or_fd, *more, **options)
            except AudioLoadingError:
                if not _is_at_hand(path_or_fd):
                    raise
        info = audio.audio_info(path_or_fd)
        rate, frames = info.sampling_rate, info.frames
        return lhotse.audio.backend.LibsndfileCompatibleAudioInfo(
            channels=info.channels, frames=frames, samplerate=rate, duration=frames / rate
        )


def _is_at_hand(source: Any) -> bool:
    return isinstance(source, io.BytesIO) or audio.audio_exists(str(source))


def allow_samplers_on_old_torch() -> None:
    """Let Lhotse's samplers work on torch 1.13, the version that k2 on PyPI needs.

    They omit an unused argument that this torch requires, so give that argument a default.
    """
    constructor = torch.utils.data.Sampler.__init__
    unused = inspect.signature(constructor).parameters.get("data_source")
    if unused and unused.default is unused.empty:
        constructor.__defaults__ = (None,)


def explain_dropped_features() -> None:
    """Make `PrecomputedFeatures` name the remedy for a distorted cut, in place of an assertion."""
    from lhotse.dataset import PrecomputedFeatures

    load = _known(PrecomputedFeatures.__call__, "cuts")

    @wraps(load)
    def checked(self: PrecomputedFeatures, cuts: CutSet, *arguments: Any, **options: Any) -> Any:
        for track in (track for cut in cuts for track in recorded_tracks(cut)):
            require(
                track.has_features or not is_distorted(track),
                f"Cut {track.id} was distorted, so its stored features no longer describe it. "
                "Use lhotse_robust.StoredOrFreshFeatures(extractor) or OnTheFlyFeatures in place "
                "of PrecomputedFeatures.",
            )
        return load(self, cuts, *arguments, **options)

    PrecomputedFeatures.__call__ = checked


def read_distorted_and_mended_recordings() -> None:
    """The one wrapper around `Recording.load_audio`."""
    load = _known(Recording.load_audio, "channels", "offset", "duration")

    @wraps(load)
    def load_audio(
        self: Recording,
        channels: Any = None,
        offset: float = 0.0,
        duration: float | None = None,
        *more: Any,
        **options: Any,
    ) -> np.ndarray:
        self = without_carrier_audio(self)
        wanted: Any = slice(None)
        # Lhotse does not tell a transform which channels it gets, so one that must know gets all.
        if channels is not None and any(t.tied_channels > 1 for t in _our_transforms(self)):
            is_wanted = np.isin(self.channel_ids, channels)
            require(is_wanted.sum() == np.size(channels), f"{self.id} has no channel {channels}.")
            channels, wanted = None, is_wanted
        try:
            with audio.declaring(_source_duration(self)):
                return load(self, channels, offset, duration, *more, **options)[wanted]
        except AudioLoadingError:
            if not any(map(_needs_our_reader, self.sources)):
                raise
        # The duration may come from a wrong WAV header. Asked for all of a recording, Lhotse reads
        # to the file's end, and finds too much.
        longer = fastcopy(self, duration=self.duration + 1)
        duration = duration or self.duration - offset
        return load(longer, channels, offset, duration, *more, **options)[wanted]

    Recording.load_audio = load_audio


def move_held_cuts_to_memory() -> None:
    """Make `move_to_memory` take in the noises and mixes that our transforms name, and our formats."""
    move = Recording.move_to_memory

    @wraps(move)
    def move_to_memory(self: Recording, *arguments: Any, **options: Any) -> Recording:
        if any(map(_needs_our_reader, self.sources)):
            with audio.declaring(_source_duration(self)):
                self = fastcopy(self, sources=list(map(_decoded_to_memory, self.sources)))
        moved = move(self, *arguments, **options)
        if not _our_transforms(moved):
            return moved
        return fastcopy(moved, transforms=list(map(_held_in_memory, transforms_in(moved))))

    Recording.move_to_memory = move_to_memory


def _our_transforms(recording: Recording) -> list[WindowedTransform]:
    return [t for t in transforms_in(recording) if isinstance(t, WindowedTransform)]


def _source_duration(recording: Recording) -> float:
    changes = (t.factor for t in transforms_in(recording) if isinstance(t, Speed | Tempo))
    return recording.duration * math.prod(changes)


def _needs_our_reader(source: AudioSource) -> bool:
    return source.type == "file" and audio.needs_own_reader(source.source)


def _decoded_to_memory(source: AudioSource) -> AudioSource:
    """In memory, a file has no suffix to say how it is coded."""
    (samples, rate), content = audio.read_audio(source.source), io.BytesIO()
    soundfile.write(content, samples.T, rate, "FLOAT", format="WAV")
    return AudioSource("memory", source.channels, content.getvalue())


def _held_in_memory(transform: Any) -> Any:
    if not isinstance(transform, WindowedTransform):
        return transform
    held = transform.held_cuts().items()
    return replace(
        transform, **{name: restore_cut(cut).move_to_memory().to_dict() for name, cut in held}
    )
