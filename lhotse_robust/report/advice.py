"""What a user can do next, given an evaluation."""

import json
import shlex
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from lhotse_robust.analysis.inspection import inspect_cuts
from lhotse_robust.dsp.noise import COLOURS
from lhotse_robust.dsp.quality import NARROW_BELOW_HZ, NOISY_BELOW_DB
from lhotse_robust.features.sampling import sample_lasting
from lhotse_robust.measuring.conditions import Condition
from lhotse_robust.measuring.methods import Method
from lhotse_robust.measuring.outcome import Outcome
from lhotse_robust.measuring.scores import Row
from lhotse_robust.measuring.standard_conditions import CLEAN, MATCHED
from lhotse_robust.report.summary import harms
from lhotse_robust.scoring.conventions import notes_on_conventions
from lhotse_robust.scoring.counts import error_rate
from lhotse_robust.scoring.statistics import MIN_UTTERANCES, are_clear
from lhotse_robust.transforms.matched_channel import MatchedChannel

POOR_ERROR_RATE = 30
INSPECTED_SECONDS = 120
# Training ranges that cover the standard conditions.
_TRAINING = {
    "Telephone": "lr.Telephone(p=0.3)",
    "Gsm": "lr.Gsm(ber=(0, 0.05), p=0.3)",
    "Voip": "lr.Voip(loss=(0, 0.15), kbps=(8, 24), p=0.2)",
    "Handset": "lr.Handset(p=0.2)",
    "MatchedChannel": "lr.MatchedChannel.fit(train_cuts, your_calls, p=0.3)",
    "BandLimit": "lr.BandLimit(high_hz=(2500, 7000), p=0.2)",
}


_TRAIN = (
    "TRAIN is a folder or manifest of clean, wideband speech by other speakers than these; it needs "
    "no transcripts."
)
_NOISE = (
    "OTHER_NOISE is another recording of the same kind of noise, since a check on the noise that "
    "was fitted on would flatter the correction."
)

Paragraph = dict[str, str]


@dataclass(frozen=True)
class Invocation:
    """How the evaluation would be written as a command, with placeholders for Python objects."""

    speech: str
    model: list[str]  # its spec, and the flags that say how it runs
    flags: list[str]
    calls: str  # from which any matched condition was learnt


def advise(
    outcome: Outcome, results: dict[str, Any], subject: str, invocation: Invocation
) -> list[Paragraph]:
    """Return paragraphs on the system `subject`, each with a "text" and any "code" to run or paste."""
    scores, conditions = outcome.scores, {c.name: c for c in outcome.conditions}
    advice = []
    if failures := results["failures"]:
        advice.append(
            _paragraph(
                f"The model failed {len(failures)} times, which raises the error rates above. Mend "
                "that and run again; only those utterances will be tried again."
            )
        )
    if results["matched"]:
        text = (
            f"The condition “{MATCHED}” is a simulation of {invocation.calls}. {results['matched']}"
        )
        advice.append(_paragraph(text))
    if len(scores.ids) < MIN_UTTERANCES:
        text = f"{len(scores.ids)} utterances are too few to tell a real difference from chance."
        advice.append(
            _paragraph(f"{text} Give 50 or more, or cut long recordings into utterances.")
        )
    elif outcome.has_transcripts:
        for label, system in outcome.systems.items():
            rows = [row for row in results["rows"] if row["label"] == label]
            advice += (
                [_verdict_on_extractor(rows, len(outcome.systems) > 2)] if system.extractor else []
            )
    if len(outcome.models) > 1:
        advice.append(_paragraph(f"The advice below is for {subject}."))
    advice += _on_conventions(outcome) + _on_the_speech(outcome, subject, invocation)
    if scores.speakers.caveat and len(scores.ids) >= MIN_UTTERANCES:
        advice.append(_paragraph(scores.speakers.caveat))
    effect = "raise{} the error rate" if outcome.has_transcripts else "change{} the model's output"
    if harmful := harms(scores, [subject], list(conditions)):
        advice += _against([conditions[name] for name in harmful], effect.format(""), invocation)
    elif len(conditions) > 1 and len(scores.ids) >= MIN_UTTERANCES:
        advice.append(
            _paragraph(
                f"No condition clearly {effect.format('s')} on these utterances. If your audio is "
                "harder than these conditions, add your own with --noise or --condition."
            )
        )
    return advice


def _paragraph(text: str, code: str = "") -> Paragraph:
    return {"text": text, "code": code}


def _on_conventions(outcome: Outcome) -> list[Paragraph]:
    scores, paragraphs = outcome.scores, []
    for label, system in outcome.systems.items() if outcome.has_transcripts else ():
        said, heard = scores.references[label], scores.hypotheses[label, CLEAN]
        texts = [] if system.extractor else [(said[i], heard[i].text) for i in scores.ids]
        paragraphs += [
            _paragraph(f"Spelling, and not hearing, may explain many errors of {label}: {note}")
            for note in notes_on_conventions(scores.tokenizer, texts)
        ]
    return paragraphs


def _on_the_speech(outcome: Outcome, subject: str, invocation: Invocation) -> list[Paragraph]:
    sample = inspect_cuts(sample_lasting(outcome.speech[CLEAN], INSPECTED_SECONDS))
    bandwidth, snr = np.median([(cut.bandwidth_hz, cut.snr_db) for cut in sample], axis=0)
    is_hard = error_rate(outcome.scores[subject, CLEAN]) >= POOR_ERROR_RATE
    finding = "The speech as given is " + "hard for this model, and " * is_hard
    if 0 < bandwidth < NARROW_BELOW_HZ:
        finding += f"narrowband: it ends near {bandwidth:.0f} Hz."
    elif is_hard and snr < NOISY_BELOW_DB:
        finding += f"noisy: its SNR is about {snr:.0f} dB."
    else:
        text = (
            "The speech as given is hard for this model, although it is wideband and not noisy. "
            "Check the transcripts, the language and the model's vocabulary before the channel."
        )
        return [_paragraph(text)] if is_hard else []
    text = f"{finding} Look for a correction of its channel. {_TRAIN}"
    return [_paragraph(text, _fit_command(invocation, "--target", invocation.speech))]


def _against(harmful: list[Condition], effect: str, invocation: Invocation) -> list[Paragraph]:
    # A user's own calls come first, and then the condition that most users come for.
    example = min(harmful, key=lambda own: (not _is_matched(own), own.name != "telephone"))
    names = ", ".join(condition.name for condition in harmful)
    own_noise = f" {_NOISE}" * any(map(_has_recorded_noise, example.methods))
    return [
        _paragraph(
            f"These conditions {effect}, the worst first: {names}. If you cannot "
            f"retrain, look for a correction that helps this model in {example.name}. {_TRAIN}"
            + " With recordings of your real channel, give those as --target in place of --distorted."
            * (not _is_matched(example))
            + own_noise,
            _commands(example, invocation),
        ),
        _paragraph(
            "If you can retrain or fine-tune, add the channels that you expect to the cut "
            "transforms of your training set."
            + f" {_NOISE}"
            * any(_has_recorded_noise(m) for c in harmful for m in c.methods),
            _transforms(harmful),
        ),
    ]


def _verdict_on_extractor(rows: list[Row], is_one_of_several: bool) -> Paragraph:
    clear = list(compress(rows, are_clear([row["p_value"] for row in rows])))
    better = ", ".join(row["condition"] for row in clear if row["wer"] < row["baseline_wer"])
    worse = ", ".join(row["condition"] for row in clear if row["wer"] > row["baseline_wer"])
    sentences = [
        f"The extractor clearly helps this model in: {better}."
        if better
        else "The extractor gives this model no clear gain in any condition."
    ]
    if worse:
        sentences.append(f"It makes the model worse in: {worse}. Do not use it on such audio.")
    return _paragraph(f"{rows[0]['label']}: " * is_one_of_several + " ".join(sentences))


def _is_matched(condition: Condition) -> bool:
    return not condition.methods and isinstance(condition.distortions[0], MatchedChannel)


def _commands(condition: Condition, invocation: Invocation) -> str:
    if _is_matched(condition):
        return _fit_command(invocation, "--target", invocation.calls)
    entries = [_as_yaml(method) for method in condition.methods] or ["DISTORTION"]
    unheard = [_as_yaml(_with_other_noise(method)) for method in condition.methods] or entries
    distort = ["lhotse-robust", "distort", "TRAIN", "distorted.jsonl.gz", *unheard]
    distort.append(f"--seed={len(entries)}")  # beyond the condition's own
    check = ["lhotse-robust", "evaluate", invocation.speech, "--model", *invocation.model]
    check += [*invocation.flags, "--extractor", "fix.yaml"]
    check += ["--condition", f"{condition.name}: [{', '.join(entries)}]"]
    fit = _fit_command(invocation, "--distorted", "distorted.jsonl.gz")
    return "\n".join([shlex.join(distort), fit, shlex.join(check)])


def _has_recorded_noise(method: Method) -> bool:
    return method.options.get("noise") not in (None, *COLOURS)


def _with_other_noise(method: Method) -> Method:
    options = {name: value for name, value in method.options.items() if name != "seed"}
    return replace(
        method,
        options=options | {"noise": "OTHER_NOISE"} if _has_recorded_noise(method) else options,
    )


def _fit_command(invocation: Invocation, *channel: str) -> str:
    fit = ["lhotse-robust", "fit", "fix.yaml", "--clean", "TRAIN"]
    return shlex.join([*fit, *channel, "--for-model", *invocation.model])


def _as_yaml(method: Method) -> str:
    options = ", ".join(f"{key}: {json.dumps(value)}" for key, value in method.options.items())
    return f"{method.name}: {{{options}}}" if options else method.name


def _transforms(harmful: list[Condition]) -> str:
    """Noise comes first, since it is there before the speech enters a channel."""
    noises, channels = {}, {}
    for condition in harmful:
        for method in condition.methods:
            if method.name == "AddNoise":
                noise = str(method.options.get("noise", "white"))
                is_folder = Path(noise).is_dir()
                source = "lr.to_cuts(lr.prepare_folder({!r})['all'])" if is_folder else "{!r}"
                source = source.format("OTHER_NOISE" if _has_recorded_noise(method) else noise)
                noises[noise] = f"lr.AddNoise({source}, snr_db=(0, 20), p=0.3)"
        for name in (type(distortion).__name__ for distortion in condition.distortions):
            if name != "AddNoise":
                channels[name] = _TRAINING.get(name, f"lr.{name}(p=0.3)")
            elif not condition.methods:
                noises["own"] = "lr.AddNoise(your_noise, snr_db=(0, 20), p=0.3)"
    calls = "".join(f"    {call},\n" for call in [*noises.values(), *channels.values()])
    return f"import lhotse_robust as lr\n\ntransforms += [\n{calls}]"
