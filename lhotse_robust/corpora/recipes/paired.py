"""A corpus recorded again through a real channel, as NTIMIT is of TIMIT."""

from collections import defaultdict
from pathlib import Path

from lhotse import Recording, RecordingSet, SupervisionSet
from lhotse.utils import Seconds, fastcopy

from lhotse_robust.corpora.audio_files import find_audio, read_recording
from lhotse_robust.corpora.manifests import Manifests, existing_folder, write_manifests
from lhotse_robust.cuts.delay import RobustUndelay
from lhotse_robust.dsp.delay import find_delay
from lhotse_robust.errors import require
from lhotse_robust.files.atomic import PathLike
from lhotse_robust.transforms.applying import resample_cut

MIN_CORRELATION = 0.15
SEARCHED: Seconds = 60


def prepare_paired(
    clean: Manifests,
    corpus_dir: PathLike,
    output_dir: PathLike | None = None,
    *,
    max_delay: Seconds = 1.0,
) -> Manifests:
    """Return manifests for a re-recorded corpus, aligned with the clean one to the sample.

    The result has the clean supervisions, sampling rates and lengths, so its cuts pair up with the
    clean ones. Each supervision's `delay` holds the seconds that were removed.

    Args:
        clean: The manifests of the clean corpus, as a `prepare_*` function returns them.
        corpus_dir: The folder of re-recordings. Each clean file is matched with the file whose
            path ends most like its own, in any letter case and audio format.
        output_dir: Where to write the manifests, if anywhere.
        max_delay: The longest delay to search for, in seconds.
    """
    root = existing_folder(corpus_dir, "the re-recorded audio")
    by_stem = defaultdict(list)
    for path in find_audio(root):
        by_stem[path.stem.casefold()].append(path)
    manifests = {}
    for name, part in clean.items():
        copies, delays = {}, {}
        for original in part["recordings"]:
            source = Path(original.sources[0].source)
            path = _best_match(source, by_stem[source.stem.casefold()], root)
            copies[original.id], delays[original.id] = _aligned(original, path, max_delay)
        segments = [
            fastcopy(
                segment,
                recording_id=copies[segment.recording_id].id,
                custom={**(segment.custom or {}), "delay": delays[segment.recording_id]},
            )
            for segment in part["supervisions"]
        ]
        manifests[name] = {
            "recordings": RecordingSet.from_recordings(copies.values()),
            "supervisions": SupervisionSet.from_segments(segments),
        }
    return write_manifests("paired", manifests, output_dir)


def _best_match(source: Path, candidates: list[Path], root: Path) -> Path:
    def shared_folders(path: Path) -> int:
        pairs = zip(source.parent.parts[::-1], path.parent.relative_to(root).parts[::-1])
        same = [ours.casefold() == theirs.casefold() for ours, theirs in pairs]
        return [*same, False].index(False)

    require(candidates, f"{root} has no re-recording of {source}. Add it, or leave that file out.")
    best = max(map(shared_folders, candidates))
    matches = [path for path in candidates if shared_folders(path) == best]
    require(
        len(matches) == 1,
        f"{source} matches several re-recordings equally well: {list(map(str, matches[:3]))}. "
        "Give both corpora the same folder structure.",
    )
    return matches[0]


def _aligned(original: Recording, path: Path, max_delay: Seconds) -> tuple[Recording, Seconds]:
    rate = original.sampling_rate
    copy = resample_cut(read_recording(path, original.id).to_cut(), rate).recording
    require(
        copy.channel_ids == original.channel_ids,
        f"{path} has other channels than {original.id}. Keep only the matching ones.",
    )
    starts = [
        r.load_audio(duration=min(r.duration, SEARCHED)).sum(axis=0) for r in (original, copy)
    ]
    delay, correlation = find_delay(*starts, max_delay=round(max_delay * rate))
    require(
        correlation >= MIN_CORRELATION,
        f"{path} is no copy of {original.id} within {max_delay} s of delay. "
        "Check the file, or raise max_delay.",
    )
    undelay = RobustUndelay(
        output_rate=rate, delay=delay, input_length=copy.num_samples, length=original.num_samples
    )
    aligned = fastcopy(
        copy,
        id=f"{original.id}_paired",
        num_samples=original.num_samples,
        duration=original.duration,
        transforms=[*(copy.transforms or []), undelay],
    )
    return aligned, delay / rate
