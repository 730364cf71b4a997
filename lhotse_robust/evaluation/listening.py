"""Having a model transcribe many cuts behind several extractors, in parallel and resumably."""

import contextlib
import hashlib
import json
import time
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path

from lhotse import FeatureExtractor
from lhotse.cut import Cut
from tqdm import tqdm

from lhotse_robust.errors import ModelFailure, require
from lhotse_robust.experiment.cache import code_fingerprint, fingerprint
from lhotse_robust.experiment.corpus import files_in
from lhotse_robust.experiment.results import Cell
from lhotse_robust.features.compensated import settings_of
from lhotse_robust.features.cuts import audio_of, naming
from lhotse_robust.parallel import batched, ordered_map
from lhotse_robust.recognition.models import Model
from lhotse_robust.recognition.transcriber import Transcriber
from lhotse_robust.transforms.held_audio import with_audio
from lhotse_robust.transforms.mixdown import recorded_tracks

CUTS_PER_TASK = 4
MAX_FAILURES_AT_START = 8


@dataclass(frozen=True)
class Heard:
    text: str
    failure: str | None = None  # why there is no text
    seconds: float = 0.0


class Journal:
    """A file of the answers so far, a line each. Failures are left out, so a rerun tries them again."""

    def __init__(self, path: Path | None = None) -> None:
        self.path, self.reused = path, 0
        self._answers: dict[str, Heard] = {}
        for line in path.read_bytes().split(b"\n") if path and path.exists() else []:
            with contextlib.suppress(ValueError, TypeError):  # a line that a kill cut short
                key, text, seconds = json.loads(line)
                self._answers[key] = Heard(text, None, seconds)

    def get(self, key: str) -> Heard | None:
        self.reused += key in self._answers
        return self._answers.get(key)

    def add(self, key: str, heard: Heard) -> None:
        if self.path and heard.failure is None:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with self.path.open("a", encoding="utf-8") as file:
                file.write("\n" + json.dumps([key, heard.text, heard.seconds]))


def listen(
    model: Model,
    extractors: Mapping[str, FeatureExtractor | None],
    speech: Mapping[str, list[Cut]],
    *,
    executor: Executor | None,
    journal: Journal | None = None,
    label: str = "Transcribing",
) -> dict[Cell, dict[str, Heard]]:
    """Return what was heard behind each named extractor, in each named set of cuts, by cut id."""
    journal = journal or Journal()
    transcribers = {name: model.behind(extractor) for name, extractor in extractors.items()}
    versions = {
        name: fingerprint(code_fingerprint(), model.version, extractor and settings_of(extractor))
        for name, extractor in extractors.items()
    }
    heard: dict[Cell, dict[str, Heard]] = {(s, c): {} for c in speech for s in extractors}
    pending: list[tuple[str, Cut, dict[str, str]]] = []
    digests: dict[str, str] = {}
    for condition, cuts in speech.items():
        for cut in cuts:
            audio, missing = _audio_version(cut, digests), {}
            for system, version in versions.items():
                if known := journal.get(key := fingerprint(version, audio)):
                    heard[system, condition][cut.id] = known
                else:
                    missing[system] = key
            if missing:
                pending.append((condition, cut, missing))

    tasks = batched(
        ((cut, list(keys)) for _, cut, keys in pending), CUTS_PER_TASK if executor else 1
    )
    results = chain.from_iterable(ordered_map(partial(_hear, transcribers), tasks, executor))
    progress = tqdm(results, label, len(pending), unit="cut", disable=not pending, mininterval=1)
    has_worked = bool(journal.reused)
    for count, (answers, (condition, cut, keys)) in enumerate(zip(progress, pending), start=1):
        for (system, key), answer in zip(keys.items(), answers):
            heard[system, condition][cut.id] = answer
            journal.add(key, answer)
            has_worked |= answer.failure is None
        require(
            has_worked or count < min(MAX_FAILURES_AT_START, len(pending)),
            f"The model {model.name} failed on each of the first {count} cuts. On cut {cut.id}, "
            f"{answers[0].failure}. Mend that, and run again.",
        )
    return heard


def _hear(
    transcribers: dict[str, Transcriber], task: list[tuple[Cut, list[str]]]
) -> list[list[Heard]]:
    results = []
    for cut, systems in task:
        # Distorted once for all systems, and kept from the transcript.
        rendered = with_audio(cut.drop_supervisions(), audio_of(cut), cut.sampling_rate)
        results.append([_heard(transcribers[system], rendered) for system in systems])
    return results


def _heard(transcriber: Transcriber, cut: Cut) -> Heard:
    start = time.perf_counter()
    try:
        text, failure = transcriber.transcribe([cut])[cut.id], None
    except ModelFailure as error:
        text, failure = "", str(error)
    return Heard(text, failure, time.perf_counter() - start)


def _audio_version(cut: Cut, digests: dict[str, str]) -> str:
    """Return a key that changes with the cut's audio.

    Sizes and times stand for files, which may be long. What a command or a URL gives is read once,
    and its digest is kept in `digests`.
    """
    manifest = cut.drop_supervisions().to_dict()
    stats = [path.stat() for path in map(Path, files_in(manifest)) if path.exists()]
    sources = [source for track in recorded_tracks(cut) for source in track.recording.sources]
    fetched = [source for source in sources if source.type in ("command", "url")]
    for source in fetched:
        if source.source not in digests:
            with naming(cut):
                digests[source.source] = hashlib.sha256(source.load_audio().tobytes()).hexdigest()
    stamps = [(stat.st_size, stat.st_mtime_ns) for stat in stats]
    return fingerprint(repr(manifest), stamps, [digests[source.source] for source in fetched])
