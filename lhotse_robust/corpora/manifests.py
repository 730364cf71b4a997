"""What every `prepare_*` shares: making, checking and writing manifests."""

import gzip
import json
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from lhotse import CutSet, Recording, RecordingSet, SupervisionSegment, SupervisionSet
from lhotse.cut import Cut
from lhotse.serialization import load_manifest_lazy_or_eager
from lhotse.utils import fastcopy

from lhotse_robust.errors import RobustError, require
from lhotse_robust.files.atomic import PathLike, atomic_path

Part = dict[str, Any]
"""`{"recordings": RecordingSet, "supervisions": SupervisionSet}`"""
Manifests = dict[str, Part]


def existing_folder(path: PathLike, what: str) -> Path:
    require(Path(path).is_dir(), f"{path} is not a folder. Give the folder that holds {what}.")
    return Path(path).absolute()


def whole_supervision(recording: Recording, **fields: Any) -> SupervisionSegment:
    """Return a supervision that covers the whole recording, and has its id."""
    channels = recording.channel_ids
    return SupervisionSegment(
        id=recording.id,
        recording_id=recording.id,
        start=0.0,
        duration=recording.duration,
        channel=channels[0] if len(channels) == 1 else channels,
        **fields,
    )


def make_part(utterances: Iterable[tuple[Recording, SupervisionSegment]]) -> Part:
    utterances = list(utterances)
    ids = Counter(segment.id for _, segment in utterances)
    repeated = [name for name, count in ids.items() if count > 1]
    require(not repeated, f"The ids {repeated[:3]} appear twice. Make them unique.")
    return {
        "recordings": RecordingSet.from_recordings({r.id: r for r, _ in utterances}.values()),
        "supervisions": SupervisionSet.from_segments(segment for _, segment in utterances),
    }


def write_manifests(corpus: str, manifests: Manifests, output_dir: PathLike | None) -> Manifests:
    """Save each as `<corpus>_<kind>_<part>.jsonl.gz`, if there is an output folder."""
    if output_dir is not None:
        for name, part in manifests.items():
            for kind, manifest in part.items():
                with atomic_path(Path(output_dir, f"{corpus}_{kind}_{name}.jsonl.gz")) as path:
                    manifest.to_file(path)
    return manifests


def to_cuts(part: Part) -> CutSet:
    """Return the cuts of one part of a prepared corpus, such as `prepare_an4(folder)["train"]`.

    Each supervision gives one cut with the same id. If there are none, each recording gives one.
    """
    require("recordings" in part, f"to_cuts takes one part of a corpus. Pick one of {list(part)}.")
    recordings = {recording.id: recording for recording in part["recordings"]}
    if not part.get("supervisions"):
        return CutSet.from_cuts(recording.to_cut() for recording in recordings.values())
    cuts = []
    for segment in part["supervisions"]:
        recording = recordings[segment.recording_id]
        cut = recording.to_cut()
        if recording.num_channels > 1:
            cut = cut.with_channels(segment.channel)
        span = {"id": segment.id, "start": segment.start, "duration": segment.duration}
        cuts.append(fastcopy(cut, supervisions=[fastcopy(segment, start=0.0)], **span))
    return CutSet.from_cuts(cuts)


def read_cuts(path: PathLike) -> CutSet:
    """Read a manifest of cuts or recordings as cuts, lazily if it holds cuts in JSONL."""
    require(Path(path).is_file(), f"The manifest {path} is missing. Check the path.")
    try:
        manifest = load_manifest_lazy_or_eager(path)
        count = sum(1 for _ in manifest or ())  # so that damage shows before any work is done
    except RobustError as error:
        raise RobustError(f"{path}: {error}") from None
    except Exception as error:  # Lhotse has no one error for a bad manifest
        reason = " ".join(str(error).split())[:120]
        raise RobustError(
            f"{path} is damaged or is no Lhotse manifest ({reason}). Check the path, or prepare it again."
        ) from None
    require(count, f"The manifest {path} is empty. Prepare it again.")
    if isinstance(manifest, RecordingSet):
        return to_cuts({"recordings": manifest})
    require(isinstance(manifest, CutSet), f"{path} holds no cuts. Give a manifest of cuts.")
    return manifest


def check_manifest_name(path: PathLike) -> None:
    require(
        str(path).endswith((".jsonl", ".jsonl.gz")),
        f"{path} is not named as a manifest. End it in .jsonl or .jsonl.gz.",
    )


def beside_manifest(path: PathLike, suffix: str) -> Path:
    return Path(f"{str(path).removesuffix('.gz').removesuffix('.jsonl')}.{suffix}")


def write_cuts(cuts: Iterable[Cut], path: PathLike) -> None:
    """Write cuts to a manifest one by one. The file appears only when it is complete."""
    check_manifest_name(path)
    with atomic_path(path) as partial:
        opener = gzip.open if partial.suffix == ".gz" else open
        with opener(partial, "wt", encoding="utf-8") as file:
            for cut in cuts:
                print(json.dumps(cut.to_dict(), ensure_ascii=False), file=file)
