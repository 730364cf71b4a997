"""Having systems transcribe speech, in parallel and resumably."""

import contextlib
import os
import platform
import time
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, Executor
from dataclasses import dataclass
from itertools import groupby
from typing import Any
from weakref import WeakKeyDictionary

from lhotse import FeatureExtractor
from lhotse.cut import Cut
from tqdm import tqdm

from lhotse_robust.errors import require, warn
from lhotse_robust.features.compensated import settings_of
from lhotse_robust.files.fingerprints import fingerprint
from lhotse_robust.measuring.audio import rendered
from lhotse_robust.measuring.cache import Lazy, code_fingerprint
from lhotse_robust.measuring.journal import Journal
from lhotse_robust.measuring.versions import AudioVersions
from lhotse_robust.models.host import HOST
from lhotse_robust.models.hypothesis import Hypothesis, Transcriber
from lhotse_robust.models.model import Model
from lhotse_robust.models.pacing import stop_pacers
from lhotse_robust.parallel import batched, is_threaded, ordered_map, unordered_map

CUTS_PER_TASK = 4  # at least, where a task travels to a worker
MAX_FAILURES_AT_START, MAX_REFUSALS_IN_A_ROW = 8, 16
MAX_RELEASE_ROUNDS, RELEASE_PAUSE = 8, 0.1

Hypotheses = dict[str, Hypothesis]  # by cut id
_WORKERS: WeakKeyDictionary[Executor, set[str]] = WeakKeyDictionary()  # that may hold a model


@dataclass(frozen=True)
class System:
    """A model behind an extractor, or behind nothing."""

    version: str  # changes whenever its hypotheses might
    transcribe: Transcriber
    identity: str = ""  # stays when only the model's files or our code change

    def key(self, cut_version: str) -> str:
        version = fingerprint(code_fingerprint(), self.version, cut_version)
        return f"{fingerprint(self.identity, cut_version)}.{version}" if self.identity else version


@dataclass(frozen=True)
class Assignment:
    """Cuts for systems of one model to transcribe, each system under the name of its result."""

    model: str
    systems: dict[Any, System]
    cuts: list[Cut]
    batch_size: int | None  # None if the cuts must be taken all together


def assign(
    model: Model, extractors: Mapping[str, FeatureExtractor | None], speech: Mapping[str, list[Cut]]
) -> list[Assignment]:
    """Put the model behind each extractor in each condition. A result is named by that pair."""
    systems = {}
    for name, extractor in extractors.items():
        settings = extractor and settings_of(extractor)
        identity = fingerprint(model.name, model.options.language, settings)
        systems[name] = System(
            fingerprint(model.version, settings), model.behind(extractor), identity
        )
    size = model.batch_size
    return [
        Assignment(model.name, {(name, condition): s for name, s in systems.items()}, cuts, size)
        for condition, cuts in speech.items()
    ]


def transcribe(
    assignments: list[Assignment],
    executor: Executor | None,
    journal: Journal,
    label: str,
    audio: AudioVersions | None = None,
) -> dict[Any, Hypotheses]:
    """Return each result by its name. Only what the journal lacks is transcribed."""
    audio = audio or AudioVersions()
    versions = {id(cut): f"{audio.of(cut)} {cut.id}" for a in assignments for cut in a.cuts}
    keys = {
        name: {c.id: s.key(versions[id(c)]) for c in a.cuts}
        for a in assignments
        for name, s in a.systems.items()
    }
    _reuse_or_announce(journal, [key for by_id in keys.values() for key in by_id.values()])
    missing = {key for by_id in keys.values() for key in by_id.values() if key not in journal}
    working: set[str] = set()
    tasks: list[_Task] = []
    for a in assignments:
        reused = sum(key in journal for name in a.systems for key in keys[name].values())
        journal.reused += reused
        if reused:
            working.add(a.model)
        least = CUTS_PER_TASK if executor and not is_threaded(executor) else 1
        tasks += _tasks(a, keys, missing, versions, least)

    total = sum(len(task.cuts) for task in tasks)
    # Threads share a process, which holds one model at a time. Other workers need not wait.
    rounds = groupby(tasks, lambda task: is_threaded(executor) and task.model)
    watch = _Watch(working, tasks)
    with tqdm(None, label, total, unit="cut", disable=not tasks, mininterval=1) as progress:
        for _, some in rounds:
            for task, (worker, results) in unordered_map(_Task.run, some, executor):
                if executor:
                    _WORKERS.setdefault(executor, set()).add(worker)
                journal.add(results)
                progress.update(len(task.cuts))
                watch.check(task, list(results.values()))
    return {name: {i: journal[key] for i, key in by_id.items()} for name, by_id in keys.items()}


def warn_of_failures(results: Iterable[Hypotheses]) -> None:
    for cut_id, hypothesis in (item for by_id in results for item in by_id.items()):
        if hypothesis.failure:
            warn(f"The model failed on cut {cut_id}, which counts as deleted: {hypothesis.failure}")


def _reuse_or_announce(journal: Journal, keys: list[str]) -> None:
    """Asking again may take hours, or cost money."""
    outdated = journal.outdated(keys) if journal.keeps_answers is not None else {}
    if journal.keeps_answers:
        journal.add(outdated)
    elif outdated:
        warn(
            f"{len(outdated)} answers in {journal.path} will be asked for again, since the model's "
            "files or this package may have changed. If its answers cannot have, stop now and add "
            "--keep-answers."
        )
    if journal.keeps_answers is not None and journal and not any("." in key for key in journal):
        warn(
            f"The answers in {journal.path} are from an older release, and will be asked for again."
        )


class _Watch:
    """Stops a run whose model has never worked, or whose service has gone down."""

    def __init__(self, working: set[str], tasks: list["_Task"]) -> None:
        self._working, self._refused = working, 0
        # The first to be sent count, since failures may well be the first to come back.
        self._first: dict[str, set[int]] = defaultdict(set)
        self._sizes = Counter[str]()
        for task in tasks:
            if self._sizes[task.model] < MAX_FAILURES_AT_START:
                self._first[task.model].add(id(task))
                self._sizes[task.model] += len(task.cuts)

    def check(self, task: "_Task", hypotheses: list[Hypothesis]) -> None:
        model, reason = task.model, f"On cut {task.cuts[0].id}, {hypotheses[0].failure}."
        self._first[model].discard(id(task))
        if not all(hypothesis.failure for hypothesis in hypotheses):
            self._working.add(model)
        is_refused = all(hypothesis.refusal for hypothesis in hypotheses)
        self._refused = self._refused + len(task.cuts) if is_refused else 0
        require(
            model in self._working or self._first[model],
            f"The model {model} failed on each of the first {self._sizes[model]} cuts. {reason} "
            "Mend that, and run again.",
        )
        require(
            self._refused < MAX_REFUSALS_IN_A_ROW,
            f"The service behind {model} refused {self._refused} cuts in a row, however often it "
            f"was asked. {reason} Run again when it is back; its answers so far are kept.",
        )


def release_models(executor: Executor | None) -> None:
    """End the models' processes, here and in the workers, which may live on in a user's cluster."""
    stop_pacers()
    HOST.release()
    holding = _WORKERS.pop(executor, set()) - {_worker_name()} if executor else set()
    count = len(holding)
    with contextlib.suppress(BrokenExecutor):
        for attempt in range(1, MAX_RELEASE_ROUNDS + 1):  # since a task cannot choose its worker
            if holding:
                holding -= set(ordered_map(_release, [RELEASE_PAUSE] * count * attempt, executor))


def _release(pause: float) -> str:
    stop_pacers()
    HOST.release()
    time.sleep(pause)  # so that the next such task goes to another worker
    return _worker_name()


def _worker_name() -> str:
    return f"{platform.node()} {os.getpid()}"


@dataclass(frozen=True)
class _Task:
    model: str
    cuts: list[Cut]
    version: str  # of the cuts
    systems: list[tuple[System, list[str]]]  # with the journal's key for each cut

    def run(self) -> tuple[str, dict[str, Hypothesis]]:
        cuts = rendered(Lazy(self.version, lambda: self.cuts))
        hypotheses = {k: h for s, keys in self.systems for k, h in zip(keys, s.transcribe(cuts))}
        return _worker_name(), hypotheses


def _tasks(
    assignment: Assignment,
    keys: dict[Any, dict[str, str]],
    missing: set[str],
    versions: dict[int, str],
    least: int,
) -> Iterator[_Task]:
    """Yield tasks for the `missing` keys, and take those out, since two systems may be alike."""
    cuts, size = assignment.cuts, assignment.batch_size
    if size is not None:
        cuts = [c for c in cuts if any(keys[name][c.id] in missing for name in assignment.systems)]
    if size and size > 1:
        cuts = sorted(cuts, key=lambda cut: -cut.duration)  # so that a batch needs little padding
    for batch in batched(cuts, size * -(-least // size) if size else len(cuts)):
        systems = []
        for name, system in assignment.systems.items():
            if not missing.isdisjoint(batch_keys := [keys[name][cut.id] for cut in batch]):
                systems.append((system, batch_keys))
                missing.difference_update(batch_keys)
        if systems:
            version = fingerprint(
                [(versions[id(cut)], repr((cut.supervisions, cut.custom))) for cut in batch]
            )
            yield _Task(assignment.model, batch, version, systems)
