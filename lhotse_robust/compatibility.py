"""The two repairs to other packages that importing ours makes. Each only turns a crash into work."""

import inspect
import shutil
from pathlib import Path

import torch
from lhotse.audio import get_current_audio_backend
from lhotse.audio.backend import (
    CompositeAudioBackend,
    LibsndfileBackend,
    Sph2pipeSubprocessBackend,
)

from lhotse_robust.files.sphere import is_shortened


class RobustSphereBackend(Sph2pipeSubprocessBackend):
    """Leaves to sph2pipe only the `.sph` files that libsndfile cannot read."""

    def handles_special_case(self, path_or_fd: object) -> bool:
        path = Path(str(path_or_fd))
        return super().handles_special_case(path_or_fd) and (
            not path.is_file() or is_shortened(path)
        )


def read_plain_sphere_with_libsndfile() -> None:
    """Lhotse sends every `.sph` file to sph2pipe, even where that is missing and not needed."""
    backend = get_current_audio_backend()
    if isinstance(backend, CompositeAudioBackend) and not shutil.which("sph2pipe"):
        kinds = [type(member) for member in backend.backends]
        if Sph2pipeSubprocessBackend in kinds and LibsndfileBackend in kinds:
            backend.backends[kinds.index(Sph2pipeSubprocessBackend)] = RobustSphereBackend()


def allow_samplers_on_old_torch() -> None:
    """Lhotse's samplers omit an unused argument that torch 1.13, k2's partner on PyPI, demands."""
    constructor = torch.utils.data.Sampler.__init__
    unused = inspect.signature(constructor).parameters.get("data_source")
    if unused and unused.default is unused.empty:
        constructor.__defaults__ = (None,)
