"""Finding the correction that helps a model, if any does."""

import math
import textwrap
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import astuple, dataclass, replace

import torch
from lhotse import FeatureExtractor
from lhotse.cut import Cut
from tabulate import tabulate

from lhotse_robust.errors import require
from lhotse_robust.features.compensated import Compensated, compensate, same_front_end
from lhotse_robust.features.layout import is_mel_front_end
from lhotse_robust.features.live.graph import checked_as_live
from lhotse_robust.features.mel import Fbank, FbankConfig
from lhotse_robust.measuring.engine import release_models
from lhotse_robust.measuring.utterances import SpeechSource, read_utterances
from lhotse_robust.models.model import Model, Options
from lhotse_robust.models.registry import ModelSource, open_model
from lhotse_robust.parallel import is_threaded
from lhotse_robust.recognition.provenance import reference_name, warn_of_own_labels
from lhotse_robust.scoring.statistics import MIN_UTTERANCES
from lhotse_robust.tuning.candidates import Candidate, Training, fit_candidates
from lhotse_robust.tuning.judge import Judge
from lhotse_robust.tuning.material import Material, from_pairs, from_target
from lhotse_robust.tuning.rule import MAX_CLEAN_LOSS, Trial, choose

AUDIO_MODEL_FILTERS = 40


@dataclass
class Selection:
    """The `extractor` to use, the `trials` that led to it, and a `summary` in a few sentences."""

    extractor: Compensated
    trials: list[Trial]
    summary: str

    def __str__(self) -> str:
        titles = ["method", "strength", "utterances", "errors, %", "with nothing", ""]
        table = tabulate(map(astuple, self.trials), titles, "github", floatfmt=".1f")
        return f"{table}\n\n{textwrap.fill(self.summary, 100)}"


def fit_for_model(
    model: ModelSource,
    clean: SpeechSource,
    *,
    distorted: SpeechSource | Mapping[str, SpeechSource] | None = None,
    target: SpeechSource | None = None,
    base: FeatureExtractor | None = None,
    encoder: torch.nn.Module | None = None,
    minutes: float | None = None,
    live: bool = False,
    seed: int = 0,
    language: str | None = None,
    device: str | None = None,
    batch_size: int | None = None,
    executor: Executor | None = None,
) -> Selection:
    """Fit several corrections, and keep the one that clearly helps the model on held-out speech.

    If none does, the resulting extractor changes nothing. A kept correction is applied only while
    the speech resembles what it was fitted for.

    Args:
        model: As in `evaluate`.
        clean: Cuts, a manifest or a folder of clean speech. Without transcripts, the model's own
            output on it is the reference.
        distorted: The same speech, with the same ids, through the channel. A mapping from names
            to several such versions fits one correction for all of them.
        target: In place of `distorted`, any speech from the channel. If it has transcripts, the
            corrections are judged on it; otherwise on a simulation of its channel and noise.
        base: The mel front end to fit on. By default the model's own, or log-mels if it takes audio.
        encoder: The model's encoder, as in `NeuralCorrector.fit`, over the features of `base`.
            A kind of model that offers its own needs none.
        minutes: The time for training the `NeuralCorrector`. With 0, it is not tried.
        live: Try only what `LiveRestorer` can run, and judge it through that path. `restore` and
            `evaluate` then take the same path.
        seed: Of the network and of the detector of the channel.
        language, device, batch_size: How the model runs, as in `evaluate`.
        executor: Spreads the work over processes or machines.

    Returns:
        An object with the `extractor`, the `trials` and a `summary`. Printing it shows the last two.

    Example:
        >>> narrow = lr.BandLimit(high_hz=2000)(cuts)
        >>> selection = lr.fit_for_model(asr, cuts, distorted=narrow, minutes=0)
        >>> len(selection.extractor.steps)
        1
    """
    require(
        (distorted is None) != (target is None),
        "Fitting for a model needs distorted speech or a target, and not both.",
    )
    require(seed >= 0, "Give a seed of 0 or more.")
    require(minutes is None or minutes >= 0, "Give 0 or more minutes.")
    require(
        encoder is None or base is not None, "Also give the base whose features the encoder takes."
    )
    opened = open_model(model, Options(None, language, device, batch_size, is_threaded(executor)))
    cuts = read_utterances(clean)
    base = compensate(base or _base_for(opened, cuts))
    require(not base.steps, "Give a front end without steps: fitting for a model chooses them.")
    if live:
        base = checked_as_live(base)
    if encoder is None and (front_end := opened.front_end()) and same_front_end(base, front_end):
        encoder = opened.encoder()
    if target is not None:
        material = from_target(cuts, read_utterances(target), base.sampling_rate, executor)
    else:
        channels = distorted.values() if isinstance(distorted, Mapping) else [distorted or ()]
        material = from_pairs(
            cuts, list(map(read_utterances, channels)), base.sampling_rate, executor
        )
    warn_of_own_labels(opened.name, (cut for cuts in material.held_out for cut in cuts))
    try:
        # The judge comes first, so that a broken model costs no training.
        judge = Judge(opened, material, executor)
        if len(judge.ids) < MIN_UTTERANCES:
            summary = (
                f"Only {len(judge.ids)} utterances could be held out, which is too few to tell a "
                "gain from chance, so the extractor changes nothing. Give 100 or more."
            )
            return Selection(base, [], summary)
        candidates = fit_candidates(material, base, Training(encoder, minutes, seed), executor)
        selection = _select(candidates, judge, material, base)
        opened.warn_if_held_up(selection.extractor)
        return selection
    finally:
        release_models(executor)


def _select(
    candidates: dict[Candidate, Compensated], judge: Judge, material: Material, base: Compensated
) -> Selection:
    """Transcripts of the target may be too few to show a gain. A simulation then chooses."""

    def harms_clean_speech(extractor: Compensated) -> str | None:
        loss = judge.loss_on_clean_speech(extractor)
        return f"costs {loss:.1f} points on clean speech" if loss > MAX_CLEAN_LOSS else None

    def fails_on_target(extractor: Compensated) -> str | None:
        count = judge.prepare(math.inf)
        if judge.error_rate(extractor, count) >= judge.error_rate(None, count):
            return "no gain on the target's transcripts"
        return harms_clean_speech(extractor)

    reference = reference_name(cut for cuts in material.held_out for cut in cuts)
    against = reference if judge.uses_transcripts else "model's own output on the clean audio"
    summary = f"Judged on up to {material.description}, against the {against}. "
    if not judge.speakers.are_resampled and judge.speakers.count < len(judge.ids):
        summary += f"{judge.speakers.caveat} "
    winner, trials = choose(candidates, judge, harms_clean_speech)
    simulated: dict[Candidate, Trial] = {}
    if not winner and material.simulation:
        winner, simulated = choose(candidates, judge.on(material.simulation), fails_on_target)
        if winner:
            summary += (
                "They are too few to be sure, but a simulation of the target agrees clearly. "
            )
            count = judge.prepare(math.inf)
            after, before = (judge.error_rate(x, count) for x in (candidates[winner], None))
            trials[winner] = Trial(*winner, count, after, before, "kept, as the simulation agrees")
    listed = [*trials.values()]
    listed += [replace(t, verdict=f"simulated: {t.verdict}") for t in simulated.values()]
    if not winner:
        summary += (
            "Nothing clearly helps this model without harming clean speech, so the extractor "
            "changes nothing. More speech may show a smaller gain. Or train the model on this channel."
        )
        return Selection(base, listed, summary)
    best = trials[winner]
    summary += (
        f"{best.method} at strength {best.strength:g} takes the error rate from "
        f"{best.error_rate_without:.1f}% to {best.error_rate:.1f}%. The extractor applies it to "
        "speech like this, and leaves other speech alone."
    )
    return Selection(candidates[winner], listed, summary)


def _base_for(model: Model, cuts: list[Cut]) -> FeatureExtractor:
    if (front_end := model.front_end()) and is_mel_front_end(front_end):
        return front_end
    rate = min(max(cut.sampling_rate for cut in cuts), 16000)
    return Fbank(FbankConfig(rate, num_filters=AUDIO_MODEL_FILTERS))
