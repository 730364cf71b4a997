"""The loop that fine-tunes a model on labelled calls, and holds it to its old self on clean speech."""

import math
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, islice
from pathlib import Path

import numpy as np
import soxr
import torch
from lhotse.cut import Cut
from lhotse.utils import Seconds
from tqdm import tqdm

from lhotse_robust.cuts.reading import audio_of, excerpt
from lhotse_robust.cuts.voice import MAX_TURN_SECONDS
from lhotse_robust.dsp.filters import fit_length
from lhotse_robust.errors import require, warn
from lhotse_robust.files.atomic import atomic_path
from lhotse_robust.models.student import Student

BATCH_SECONDS = 8
LENGTH_RATIO = 1.12  # between the few lengths that a batch may have
# Most turns are played faster or slower, to just such a length. That gained more than padding did.
SPEED_CHANGE, UNCHANGED_SHARE = 0.05, 0.2
MIN_SECONDS = 0.3
CLEAN_EVERY, CLEAN_SECONDS = 5, 12  # steps, and the most that each hears
MIN_STEPS, WARM_UP, MAX_GRADIENT = 200, 0.08, 1.0
CHECKPOINT_SECONDS = 20


@dataclass(frozen=True)
class Batch:
    cuts: list[Cut]
    speeds: list[float]
    duration: Seconds  # to which they are padded

    def audio(self, rate: int) -> np.ndarray:
        played = (
            soxr.resample(audio_of(cut)[0], cut.sampling_rate * speed, rate)[None]
            for cut, speed in zip(self.cuts, self.speeds)
        )
        return np.concatenate([fit_length(audio, round(self.duration * rate)) for audio in played])


@dataclass
class Progress:
    steps: int = 0
    seconds: Seconds = 0.0
    share: float = 0.0  # of the training that is done


def train(
    student: Student,
    calls: list[Cut],
    clean: list[Cut],
    minutes: float,
    seed: int,
    checkpoint: Path,
) -> Progress:
    """Train for the student's epochs, or for `minutes` if that is less. Go on from any checkpoint."""
    parameters = list(student.adapters.values())
    optimiser = torch.optim.AdamW(parameters, weight_decay=0, foreach=True)
    progress = _resume(checkpoint, student, optimiser)
    batches = student.epochs * sum(cut.duration for cut in calls) / BATCH_SECONDS
    steps = max(batches * CLEAN_EVERY / (CLEAN_EVERY - 1), MIN_STEPS)
    began, saved = time.monotonic() - progress.seconds, progress.seconds
    shape = "{l_bar}{bar}| [{elapsed}<{remaining}{postfix}]"
    with tqdm(None, "Adapting", 1, initial=progress.share, bar_format=shape, mininterval=2) as bar:
        for is_clean, batch in islice(_batches(calls, clean, seed), progress.steps, None):
            if progress.share >= 1:
                break
            torch.manual_seed(seed + progress.steps)  # so that a resumed run draws the same
            audio = batch.audio(student.sampling_rate)
            loss = student.drift(audio) if is_clean else student.loss(audio, batch.cuts)
            optimiser.zero_grad()
            (loss / BATCH_SECONDS).backward()
            require(
                torch.nn.utils.clip_grad_norm_(parameters, MAX_GRADIENT).isfinite(),
                f"Training met a gradient that is no number, on {[c.id for c in batch.cuts][:3]}. "
                "Check that audio, or try another --device.",
            )
            ramp = min((progress.share + 1 / steps) / WARM_UP, (1 - progress.share) / (1 - WARM_UP))
            optimiser.param_groups[0]["lr"] = student.learning_rate * ramp
            optimiser.step()
            progress.steps, progress.seconds = progress.steps + 1, time.monotonic() - began
            # The clock counts only when it is well ahead, so that its jitter changes no result.
            by_clock = (progress.seconds / (60 * minutes) - WARM_UP) / (1 - WARM_UP)
            progress.share = min(max(progress.steps / steps, by_clock, progress.share), 1)
            if not is_clean:
                bar.set_postfix_str(f"loss {loss.item() / len(audio):.2f}", refresh=False)
            bar.update(progress.share - bar.n)
            if progress.share >= 1 or progress.seconds - saved > CHECKPOINT_SECONDS:
                saved = progress.seconds
                _save(checkpoint, student, optimiser, progress)
    return progress


def _batches(calls: list[Cut], clean: list[Cut], seed: int) -> Iterator[tuple[bool, Batch]]:
    rng = np.random.default_rng(seed)
    of_calls = _of_like_lengths(calls, rng)
    for step in count(1):
        if step % CLEAN_EVERY:
            yield False, next(of_calls)
        else:
            piece = excerpt(clean[rng.integers(len(clean))], CLEAN_SECONDS, rng.random())
            yield True, Batch([piece], [1], _padded_length(piece.duration))


def _of_like_lengths(cuts: list[Cut], rng: np.random.Generator) -> Iterator[Batch]:
    """A batch that is not full waits for the next epoch, since oneDNN compiles for every shape."""
    waiting = defaultdict(list)
    while True:
        for index in rng.permutation(len(cuts)):
            cut = cuts[index]
            duration, speed = _length_and_speed(cut.duration, rng)
            waiting[duration].append((cut, speed))
            if len(waiting[duration]) >= round(BATCH_SECONDS / duration):
                some, speeds = zip(*waiting.pop(duration))
                yield Batch(list(some), list(speeds), duration)


def _length_and_speed(duration: Seconds, rng: np.random.Generator) -> tuple[Seconds, float]:
    if duration < MIN_SECONDS or rng.random() < UNCHANGED_SHARE:
        return _padded_length(duration), 1
    length = _padded_length(
        duration * (1 + rng.uniform(-SPEED_CHANGE, SPEED_CHANGE)) / LENGTH_RATIO**0.5
    )
    return length, duration / length


def _padded_length(duration: Seconds) -> Seconds:
    steps = math.floor(math.log(MAX_TURN_SECONDS / max(duration, MIN_SECONDS), LENGTH_RATIO))
    return MAX_TURN_SECONDS / LENGTH_RATIO ** max(steps, 0)


def _save(
    path: Path, student: Student, optimiser: torch.optim.Optimizer, progress: Progress
) -> None:
    state = {"adapters": student.adapters, "targets": student.targets, "progress": vars(progress)}
    with atomic_path(path) as partial, partial.open("wb") as file:
        torch.save(state | {"optimiser": optimiser.state_dict()}, file)


def _resume(path: Path, student: Student, optimiser: torch.optim.Optimizer) -> Progress:
    if not path.exists():
        return Progress()
    try:
        state = torch.load(path, "cpu", weights_only=True)
    except Exception:  # torch has no one error for a damaged file
        warn(f"{path} is damaged, so the training begins again.")
        return Progress()
    for name, weights in student.adapters.items():
        weights.data.copy_(state["adapters"][name])
    optimiser.load_state_dict(state["optimiser"])
    student.targets |= state["targets"]
    return Progress(**state["progress"])
