"""Features that a cut already has, and whether an extractor would give the same."""

import numpy as np
from lhotse import FeatureExtractor
from lhotse.cut import Cut
from lhotse.cut.data import DataCut

from lhotse_robust.cuts.mixdown import recorded_tracks
from lhotse_robust.errors import RobustError, require
from lhotse_robust.features.compensated import Compensated

# Lossy storage moves every value a little, and another resampler moves a few bands a lot.
MAX_DIFFERENCE, AT_PERCENTILE = 0.03, 85


def has_stored_features(cut: Cut) -> bool:
    """Lhotse's own `has_features` looks only at the first track of a mix."""
    return all(track.has_features for track in recorded_tracks(cut) or [cut])


def check_layout(cut: Cut, extractor: FeatureExtractor, dims: int) -> None:
    """Raise unless the manifest describes features such as the extractor gives."""
    wanted = dims, round(extractor.frame_shift, 6), extractor.config.sampling_rate
    name = getattr(extractor, "base", extractor).name
    for track in recorded_tracks(cut):
        features = track.features
        stored = features.num_features, round(features.frame_shift, 6), features.sampling_rate
        if len({_family(features.type), _family(name)} - {None}) > 1:
            raise _mismatch(track, f"the type {features.type}, not {name}")
        if stored != wanted:
            layout = "{} dimensions every {} s from {} Hz"
            raise _mismatch(track, f"{layout.format(*stored)}, not {layout.format(*wanted)}")


def check_values(cut: DataCut, extractor: FeatureExtractor) -> None:
    """Raise unless the extractor gives the stored features again. Manifests record few settings."""
    features = cut.features
    audio = cut.recording.load_audio(cut.channel, features.start, features.duration)
    stored, fresh = features.load(), extractor.extract(audio, cut.sampling_rate)
    frames = min(len(stored), len(fresh))
    differences = np.abs(stored[:frames] - np.asarray(fresh)[:frames])
    if (difference := np.percentile(differences, AT_PERCENTILE)) > MAX_DIFFERENCE:
        raise _mismatch(cut, f"values that differ from the extractor's by about {difference:.2f}")


def compensated_from_storage(cut: Cut, extractor: Compensated) -> np.ndarray:
    """Return the result of the extractor's steps on the cut's stored features."""
    require(
        has_stored_features(cut),
        f"Cut {cut.id} has no stored features. Use `extract` on its audio.",
    )
    require(
        not extractor.steps or cut.features_type != extractor.name,
        f"Cut {cut.id} has features that are compensated already. Start from the plain ones.",
    )
    check_layout(cut, extractor, extractor.base_dim)
    try:
        features = cut.load_features()
    except Exception as error:  # each of Lhotse's storages fails in its own way
        reason = str(error).split("\n")[0]
        raise RobustError(
            f"Cut {cut.id}: its stored features cannot be read ({reason}). Run from the folder "
            "that the manifest's paths start from, or restore the files."
        ) from None
    return extractor.apply_steps(features)


def _family(name: str) -> str | None:
    return next((part for part in ("whisper", "plp", "mfcc", "fbank") if part in name), None)


def _mismatch(cut: Cut, what: str) -> RobustError:
    return RobustError(
        f"Cut {cut.id}: the extractor does not match its stored features, which have {what}. "
        "Use the extractor and settings that computed them, or compute them again."
    )
