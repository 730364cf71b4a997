"""Writing features into Lhotse's storages."""

import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from lhotse import Features, MonoCut
from lhotse.cut import Cut, MixedCut
from lhotse.cut.data import DataCut
from lhotse.features.io import LilcomChunkyWriter
from lhotse.utils import fastcopy

from lhotse_robust.cuts.mixdown import aligned_custom_fields, mix_down
from lhotse_robust.errors import require
from lhotse_robust.export.storing import store_array
from lhotse_robust.features.compensated import Compensated, snips_edges

Extracted = Iterable[tuple[Cut, np.ndarray]]


def check_storable(extractor: Compensated) -> None:
    require(
        not snips_edges(extractor),
        "Lhotse's manifests cannot describe features with snipped edges. Use --storage kaldi, or "
        "set snip_edges to false.",
    )


def in_numpy_files(extracted: Extracted, extractor: Compensated, folder: Path) -> Iterator[Cut]:
    """Write one exact file for each cut, and yield cuts that have them."""
    for cut, matrix in extracted:
        path, key = store_array(folder, cut, matrix)
        yield _with_features(cut, matrix, extractor, "numpy_files", path, key)


def in_lilcom_chunks(extracted: Extracted, extractor: Compensated, folder: Path) -> Iterator[Cut]:
    """Write one compressed archive, as icefall does, and yield cuts that point into it."""
    folder.mkdir(parents=True, exist_ok=True)
    archive = folder.absolute() / f"feats-{uuid.uuid4().hex[:8]}.lca"  # others may be in use
    try:
        with LilcomChunkyWriter(archive) as writer:
            for cut, matrix in extracted:
                key = writer.write(cut.id, matrix.copy()) if len(matrix) else ""
                yield _with_features(cut, matrix, extractor, writer.name, str(archive), key)
    except BaseException:
        archive.unlink(missing_ok=True)
        raise


def _with_features(
    cut: Cut, matrix: np.ndarray, extractor: Compensated, storage: str, path: str, key: str
) -> Cut:
    require(len(matrix), f"Cut {cut.id} is shorter than one frame. Remove it from the manifest.")
    if isinstance(cut, MixedCut):
        cut = mix_down(cut) if cut.has_recording else _without_tracks(cut)
    require(isinstance(cut, DataCut), f"Cut {cut.id} is only padding. Remove it from the manifest.")
    features = Features(
        type=(extractor if extractor.steps else extractor.base).name,
        num_frames=matrix.shape[0],
        num_features=matrix.shape[1],
        frame_shift=extractor.frame_shift,
        sampling_rate=extractor.config.sampling_rate,
        start=cut.start,
        duration=cut.duration,
        storage_type=storage,
        storage_path=path,
        storage_key=key,
        recording_id=cut.recording_id if cut.has_recording or cut.has_features else cut.id,
        channels=cut.channel,
    )
    return fastcopy(cut, features=features)


def _without_tracks(cut: MixedCut) -> MonoCut:
    segments = [fastcopy(segment, recording_id=cut.id, channel=0) for segment in cut.supervisions]
    return MonoCut(cut.id, 0.0, cut.duration, 0, segments, custom=aligned_custom_fields(cut))
