"""Adapting a model to labelled calls, and keeping the result only if it clearly gains."""

import shutil
import textwrap
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path

import torch

from lhotse_robust.corpora.manifests import write_cuts
from lhotse_robust.errors import require
from lhotse_robust.files.atomic import PathLike, atomic_folder, require_new_folder
from lhotse_robust.files.fingerprints import fingerprint
from lhotse_robust.measuring.cache import code_fingerprint
from lhotse_robust.measuring.engine import release_models
from lhotse_robust.measuring.journal import Journal
from lhotse_robust.measuring.utterances import SpeechSource, transcripts_of
from lhotse_robust.measuring.versions import AudioVersions
from lhotse_robust.models.model import Options
from lhotse_robust.models.registry import ModelSource, open_model
from lhotse_robust.models.student import Student
from lhotse_robust.recognition.provenance import warn_of_own_labels
from lhotse_robust.tuning.exam import Exam
from lhotse_robust.tuning.lessons import Lessons, lessons_of
from lhotse_robust.tuning.training import train

DEFAULT_MINUTES = 18
MIN_JUDGED_TURNS = 20


@dataclass(frozen=True)
class Adapted:
    """Rates are in percent. They are None if the labels were too few to try."""

    model: str | None  # the spec of the adapted model, or None if none was kept
    summary: str
    error_rate: float | None = None
    error_rate_before: float | None = None
    held_out: Path | None = None  # a manifest of the turns that it was judged on

    def __str__(self) -> str:
        return textwrap.fill(self.summary, 100, break_on_hyphens=False, break_long_words=False)


def adapt(
    model: ModelSource,
    out: PathLike,
    *,
    target: SpeechSource,
    clean: SpeechSource,
    minutes: float | None = None,
    seed: int = 0,
    language: str | None = None,
    device: str | None = None,
    executor: Executor | None = None,
) -> Adapted:
    """Fine-tune a model on labelled calls, and keep it if it clearly gains on other callers.

    Args:
        model: The spec of a CTC model or a Whisper, as Transformers saves them.
        out: A new folder for the model, which Transformers loads by itself. The work lies beside
            it, in a folder that ends in ".work", so running again after a kill resumes.
        target: The manifest from `label`, or any speech of the channel with transcripts.
        clean: Speech on which the model is to stay as it is. It needs no transcripts.
        minutes: The most time for training, by default 18. Few calls need less.
        seed: Of the adapters and of the order of the calls.
        language, device: How the model trains and runs, as in `evaluate`.
        executor: Spreads the judging over processes or machines.

    Returns:
        An object with the spec of the new `model`, which is None if none was kept, its `error_rate`
        and `error_rate_before` on the `held_out` turns, and a `summary`, which printing it shows.
    """
    require(seed >= 0, "Give a seed of 0 or more.")
    minutes = DEFAULT_MINUTES if minutes is None else minutes
    require(minutes > 0, "Give more than 0 minutes.")
    original = open_model(model, Options(language=language, device=device))
    remedy = original.instead_of_adapting()
    require(not remedy, f"The model {original.name} cannot be adapted. {remedy}")
    student = original.student()
    require_new_folder(out)
    lessons = lessons_of(target, clean, executor)
    if len(lessons.held_out) < MIN_JUDGED_TURNS:
        count = len(lessons.calls) + len(lessons.held_out)
        return Adapted(
            None,
            f"{count} labelled turns are too few to learn from and to tell a gain from chance, so no "
            "model is written. Give 200 or more.",
        )
    warn_of_own_labels(original.name, lessons.held_out)
    work = Path(out).resolve().with_name(f"{Path(out).resolve().name}.work")
    held_out, candidate = work / "held-out.jsonl.gz", work / "candidate"
    write_cuts(lessons.held_out, held_out)
    try:
        # The model sits its exam first, so that a broken one costs no training.
        exam = Exam(original, lessons, Journal(work / "answers.jsonl"), executor)
        release_models(executor)
        training = _train(student, original.version, lessons, minutes, seed, candidate)
        verdict = exam.verdict(open_model(student.spec_of(candidate), original.options))
    finally:
        release_models(executor)
    if verdict.is_kept:
        candidate.replace(out)
        for checkpoint in work.glob("checkpoint-*"):
            checkpoint.unlink()
    else:
        shutil.rmtree(candidate)
    spec = student.spec_of(Path(out)) if verdict.is_kept else None
    return Adapted(spec, f"{training} {verdict.text}", verdict.after, verdict.before, held_out)


def _train(
    student: Student, version: str, lessons: Lessons, minutes: float, seed: int, folder: Path
) -> str:
    """Write the adapted model, and say what it was trained on."""
    audio, texts = AudioVersions(), transcripts_of(lessons.calls)
    speech = audio.of_all(lessons.calls), audio.of_all(lessons.clean)
    key = fingerprint(code_fingerprint(), version, speech, texts, minutes, seed)
    with torch.random.fork_rng(devices=[]), torch.enable_grad():
        torch.manual_seed(seed)
        calls = student.prepare(lessons.calls)
        require(calls, "The model can write none of the labels. Adapt one that has their letters.")
        checkpoint = folder.with_name(f"checkpoint-{key}.pt")
        progress = train(student, calls, lessons.clean, minutes, seed, checkpoint)
        shutil.rmtree(folder, ignore_errors=True)
        with atomic_folder(folder) as partial:
            student.save(partial)
    amount = sum(cut.duration for cut in calls) / 60
    return (
        f"Trained for {progress.seconds / 60:.1f} minutes and {progress.steps} steps on {len(calls)} "
        f"turns, which last {amount:.1f} minutes."
    )
