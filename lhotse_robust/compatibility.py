"""Fixes to Lhotse and torch, applied on import. Each affects only calls that would crash."""

import inspect
import shutil
from functools import wraps
from pathlib import Path
from typing import Any

import torch
from lhotse import CutSet
from lhotse.audio import get_current_audio_backend
from lhotse.audio.backend import (
    CompositeAudioBackend,
    LibsndfileBackend,
    Sph2pipeSubprocessBackend,
)
from lhotse.dataset import PrecomputedFeatures

from lhotse_robust.errors import require
from lhotse_robust.files.sphere import is_shortened
from lhotse_robust.transforms.distortion import is_distorted
from lhotse_robust.transforms.mixdown import recorded_tracks


class RobustSphereBackend(Sph2pipeSubprocessBackend):
    """An audio backend that sends to sph2pipe only the files that libsndfile cannot read."""

    def handles_special_case(self, path_or_fd: object) -> bool:
        path = Path(str(path_or_fd))
        return super().handles_special_case(path_or_fd) and (
            not path.is_file() or is_shortened(path)
        )


def read_plain_sphere_with_libsndfile() -> None:
    """Let Lhotse read uncompressed `.sph` files when sph2pipe is not installed."""
    backend = get_current_audio_backend()
    if isinstance(backend, CompositeAudioBackend) and not shutil.which("sph2pipe"):
        kinds = [type(member) for member in backend.backends]
        if Sph2pipeSubprocessBackend in kinds and LibsndfileBackend in kinds:
            backend.backends[kinds.index(Sph2pipeSubprocessBackend)] = RobustSphereBackend()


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
    load = PrecomputedFeatures.__call__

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
