"""Computing a corpus's features, or compensating stored ones, and storing the result."""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from functools import partial
from pathlib import Path

import numpy as np
from lhotse import FeatureExtractor
from lhotse.cut import Cut

from lhotse_robust.corpora.kaldi.features import holds_kaldi_features, read_kaldi_features
from lhotse_robust.corpora.manifests import read_cuts, write_cuts
from lhotse_robust.corpora.sources import read_speech
from lhotse_robust.cuts.channels import each_channel
from lhotse_robust.cuts.reading import naming
from lhotse_robust.errors import RobustError, require, require_choice
from lhotse_robust.export.kaldi_features import DataDir, as_kaldi_utterances, write_kaldi_features
from lhotse_robust.export.lhotse_features import check_storable, in_lilcom_chunks, in_numpy_files
from lhotse_robust.features.compensated import Compensated, as_extractor
from lhotse_robust.features.cuts import features_of
from lhotse_robust.features.stored import compensated_from_storage
from lhotse_robust.files.atomic import PathLike, protect_inputs
from lhotse_robust.parallel import map_in_batches

_WRITERS = {"numpy": in_numpy_files, "lilcom": in_lilcom_chunks}
STORAGES = [*_WRITERS, "kaldi"]

Compute = Callable[[Compensated, Cut], tuple[Cut, np.ndarray]]


def store_features(
    speech: PathLike,
    output: PathLike,
    extractor: FeatureExtractor | PathLike | Callable[[int], FeatureExtractor],
    *,
    storage: str = "numpy",
    storage_dir: PathLike | None = None,
    resample: bool = False,
    executor: Executor | None = None,
) -> None:
    """Compute and store features, as the command `extract` does.

    Args:
        speech: A manifest, a folder of audio or a Kaldi data directory, which may also be `output`.
        output: The manifest or Kaldi directory to write.
        extractor: An extractor, its YAML file, or a function that makes one for a sampling rate.
        storage: "numpy" for exact files, "lilcom" for an archive as in icefall, or "kaldi".
        storage_dir: For a manifest's features. By default, features/ beside it.
        resample: Bring the audio to the extractor's rate.
        executor: Spreads the work over processes or machines.
    """
    source, output = Path(speech), Path(output)
    is_kaldi = storage == "kaldi" and (source / "wav.scp").is_file()
    protect_inputs(output, None if is_kaldi else source)
    given = read_speech(source)
    require(
        not is_kaldi or all(cut.num_channels == 1 for cut in given),
        f"{source} has utterances with several channels. Run `export-kaldi` on it first, or give "
        "each segment its channel.",
    )
    cuts = each_channel(given)
    built = as_extractor(
        extractor(next(iter(cuts)).sampling_rate) if callable(extractor) else extractor
    )
    cuts = cuts.resample(built.sampling_rate) if resample else cuts
    like = DataDir.like(source) if is_kaldi else None
    _store(_from_audio, built, cuts, output, storage, storage_dir, executor, like)


def compensate_features(
    features: PathLike,
    output: PathLike,
    extractor: FeatureExtractor | PathLike,
    *,
    storage: str | None = None,
    storage_dir: PathLike | None = None,
    executor: Executor | None = None,
) -> None:
    """Run an extractor's steps on stored features, as the command `compensate` does.

    `features` is a manifest, or a Kaldi data directory, script file or archive. The other
    arguments are those of `store_features`, and by default the storage is the input's.
    """
    source, output, built = Path(features), Path(output), as_extractor(extractor)
    protect_inputs(output, source)
    if holds_kaldi_features(source):
        require(storage in (None, "kaldi"), "Kaldi's features stay Kaldi's. Leave --storage out.")
        work = partial(_compensated_entry, built, source)
        matrices = map_in_batches(work, read_kaldi_features(source), executor)
        write_kaldi_features(matrices, output, built.frame_shift, DataDir.like(source))
        return
    cuts = read_cuts(source)
    first = getattr(next(iter(cuts)), "features", None)
    storage = storage or ("lilcom" if first and "lilcom" in first.storage_type else "numpy")
    _store(_from_storage, built, cuts, output, storage, storage_dir, executor)


def _store(
    compute: Compute,
    extractor: Compensated,
    cuts: Iterable[Cut],
    output: Path,
    storage: str,
    storage_dir: PathLike | None,
    executor: Executor | None,
    beside: DataDir | None = None,
) -> None:
    require_choice(storage, STORAGES, "storage")
    if storage == "kaldi" and not beside:
        cuts, beside = as_kaldi_utterances(cuts)
    computed = map_in_batches(partial(compute, extractor), cuts, executor)
    if beside:
        by_id = ((cut.id, matrix) for cut, matrix in computed)
        write_kaldi_features(by_id, output, extractor.frame_shift, beside)
        return
    check_storable(extractor)
    folder = Path(storage_dir or output.parent / "features")
    write_cuts(_WRITERS[storage](computed, extractor, folder), output)


def _from_audio(extractor: Compensated, cut: Cut) -> tuple[Cut, np.ndarray]:
    require(cut.has_recording, f"Cut {cut.id} has no audio. For stored features, use `compensate`.")
    return cut, features_of(cut, extractor)


def _from_storage(extractor: Compensated, cut: Cut) -> tuple[Cut, np.ndarray]:
    with naming(cut):
        return cut, compensated_from_storage(cut, extractor)


def _compensated_entry(
    extractor: Compensated, source: Path, entry: tuple[str, np.ndarray]
) -> tuple[str, np.ndarray]:
    key, features = entry
    try:
        return key, extractor.apply_steps(features)
    except RobustError as error:
        raise RobustError(f"{source}, utterance {key}: {error}") from None
