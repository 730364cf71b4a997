"""What a user can do next, given an evaluation."""

import json
import shlex
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from lhotse_robust.analysis.inspection import inspect_cuts
from lhotse_robust.cuts.reading import excerpt
from lhotse_robust.cuts.sampling import sample_lasting
from lhotse_robust.dsp.noise import COLOURS
from lhotse_robust.dsp.quality import NARROW_BELOW_HZ, NOISY_BELOW_DB
from lhotse_robust.measuring.conditions import Condition
from lhotse_robust.measuring.measurement import Measurement
from lhotse_robust.measuring.methods import Method
from lhotse_robust.measuring.results import Evaluation, Paragraph, Row
from lhotse_robust.measuring.standard_conditions import CLEAN, MATCHED
from lhotse_robust.report.summary import harms
from lhotse_robust.scoring.conventions import notes_on_conventions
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


@dataclass(frozen=True)
class Invocation:
    """How the evaluation would be written as a command, with placeholders for Python objects."""

    speech: str
    model: str
    calls: str  # from which any matched condition was learnt
    how: dict[str, Any]  # the arguments that say how the model runs
    others: dict[str, Any]


def _flags(arguments: dict[str, Any]) -> list[str]:
    given = {name: value for name, value in arguments.items() if value not in (None, "auto")}
    return [f"--{name.replace('_', '-')}={value}" for name, value in given.items()]


def advise(
    measured: Measurement, results: Evaluation, subject: str, invocation: Invocation
) -> list[Paragraph]:
    """Return paragraphs on the system `subject`."""
    scores, conditions = measured.scores, {c.name: c for c in measured.conditions}
    advice = []
    if results.failures:
        text = (
            f"The model failed {len(results.failures)} times, which raises the error rates above. "
            "Mend that and run again; only those utterances will be tried again."
        )
        advice.append(Paragraph(text))
    if results.matched:
        text = f"The condition “{MATCHED}” is a simulation of {invocation.calls}. {results.matched}"
        advice.append(Paragraph(text))
    if len(scores.ids) < MIN_UTTERANCES:
        text = f"{len(scores.ids)} utterances are too few to tell a real difference from chance."
        advice.append(Paragraph(f"{text} Give 50 or more, or cut long recordings into utterances."))
    elif measured.has_transcripts:
        for label in (label for label, system in measured.systems.items() if system.extractor):
            verdict = _verdict_on_extractor([row for row in results.rows if row.label == label])
            prefix = f"{label}: " if len(measured.systems) > 2 else ""
            advice.append(Paragraph(prefix + verdict))
    if len(measured.models) > 1:
        advice.append(Paragraph(f"The advice below is for {subject}."))
    advice += _on_conventions(measured) + _on_the_speech(measured, subject, invocation)
    if scores.speakers.caveat and len(scores.ids) >= MIN_UTTERANCES:
        advice.append(Paragraph(scores.speakers.caveat))
    effect = "raise{} the error rate" if measured.has_transcripts else "change{} the model's output"
    if harmful := harms(scores, [subject], list(conditions)):
        advice += _against([conditions[name] for name in harmful], effect.format(""), invocation)
    elif len(conditions) > 1 and len(scores.ids) >= MIN_UTTERANCES:
        text = (
            f"No condition clearly {effect.format('s')} on these utterances. If your audio is "
            "harder than these conditions, add your own with --noise or --condition."
        )
        advice.append(Paragraph(text))
    return advice


def _on_conventions(measured: Measurement) -> list[Paragraph]:
    scores, paragraphs = measured.scores, []
    plain = [label for label, system in measured.systems.items() if not system.extractor]
    for label in plain if measured.has_transcripts else ():
        references, hypotheses = scores.references[label], scores.hypotheses[label, CLEAN]
        texts = [(references[i], hypotheses[i].text) for i in scores.ids]
        paragraphs += [
            Paragraph(f"Spelling may explain many errors of {label}: {note}")
            for note in notes_on_conventions(scores.tokenizer, texts)
        ]
    return paragraphs


def _on_the_speech(measured: Measurement, subject: str, invocation: Invocation) -> list[Paragraph]:
    cuts = sample_lasting(measured.speech[CLEAN], INSPECTED_SECONDS)
    sample = inspect_cuts(excerpt(cut, INSPECTED_SECONDS, place=0.5) for cut in cuts)
    bandwidth, snr = np.median([(cut.bandwidth_hz, cut.snr_db) for cut in sample], axis=0)
    is_hard = measured.scores[subject, CLEAN].rate >= POOR_ERROR_RATE
    finding = "The speech as given is " + ("hard for this model, and " if is_hard else "")
    if 0 < bandwidth < NARROW_BELOW_HZ:
        finding += f"narrowband: it ends near {bandwidth:.0f} Hz."
    elif is_hard and snr < NOISY_BELOW_DB:
        finding += f"noisy: its SNR is about {snr:.0f} dB."
    else:
        text = (
            "The speech as given is hard for this model, although it is wideband and not noisy. "
            "Check the transcripts, the language and the model's vocabulary before the channel."
        )
        return [Paragraph(text)] if is_hard else []
    text = f"{finding} Look for a correction of its channel. {_TRAIN}"
    return [Paragraph(text, _fit_command(invocation, "--target", invocation.speech))]


def _against(harmful: list[Condition], effect: str, invocation: Invocation) -> list[Paragraph]:
    # A user's own calls come first, and then the condition that most users come for.
    example = min(harmful, key=lambda c: (not _is_matched(c), c.name != "telephone"))
    names = ", ".join(condition.name for condition in harmful)
    correct = [
        f"These conditions {effect}, the worst first: {names}. If you cannot retrain, look for a "
        f"correction that helps this model in {example.name}. {_TRAIN}"
    ]
    if not _is_matched(example):
        correct.append(
            "With recordings of your real channel, give those as --target in place of --distorted."
        )
    if any(map(_has_recorded_noise, example.methods)):
        correct.append(_NOISE)
    retrain = (
        "If you can retrain or fine-tune, add the channels that you expect to the cut transforms of "
        "your training set."
    )
    if any(_has_recorded_noise(method) for condition in harmful for method in condition.methods):
        retrain += f" {_NOISE}"
    return [
        Paragraph(" ".join(correct), _commands(example, invocation)),
        Paragraph(retrain, _transforms(harmful)),
    ]


def _verdict_on_extractor(rows: list[Row]) -> str:
    clear = list(compress(rows, are_clear([row.p_value or 1 for row in rows])))
    verdict = "The extractor gives this model no clear gain in any condition."
    if better := ", ".join(row.condition for row in clear if row.is_better):
        verdict = f"The extractor clearly helps this model in: {better}."
    if worse := ", ".join(row.condition for row in clear if not row.is_better):
        verdict += f" It makes the model worse in: {worse}. Do not use it on such audio."
    return verdict


def _is_matched(condition: Condition) -> bool:
    return not condition.methods and isinstance(condition.distortions[0], MatchedChannel)


def _commands(condition: Condition, invocation: Invocation) -> str:
    if _is_matched(condition):
        return _fit_command(invocation, "--target", invocation.calls)
    entries = [_as_yaml(method) for method in condition.methods] or ["DISTORTION"]
    for_fitting = [_as_yaml(_with_other_noise(method)) for method in condition.methods] or entries
    distort = ["lhotse-robust", "distort", "TRAIN", "distorted.jsonl.gz", *for_fitting]
    distort.append(f"--seed={len(entries)}")  # beyond the condition's own
    check = ["lhotse-robust", "evaluate", invocation.speech, "--model", invocation.model]
    check += [*_flags(invocation.how | invocation.others), "--extractor", "fix.yaml"]
    check += ["--condition", f"{condition.name}: [{', '.join(entries)}]"]
    fit = _fit_command(invocation, "--distorted", "distorted.jsonl.gz")
    return "\n".join([shlex.join(distort), fit, shlex.join(check)])


def _has_recorded_noise(method: Method) -> bool:
    return method.options.get("noise") not in (None, *COLOURS)


def _with_other_noise(method: Method) -> Method:
    options = {name: value for name, value in method.options.items() if name != "seed"}
    if _has_recorded_noise(method):
        options["noise"] = "OTHER_NOISE"
    return replace(method, options=options)


def _fit_command(invocation: Invocation, *channel: str) -> str:
    fit = ["lhotse-robust", "fit", "fix.yaml", "--clean", "TRAIN"]
    return shlex.join([*fit, *channel, "--for-model", invocation.model, *_flags(invocation.how)])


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
                noises["given"] = "lr.AddNoise(your_noise, snr_db=(0, 20), p=0.3)"
    calls = "".join(f"    {call},\n" for call in [*noises.values(), *channels.values()])
    return f"import lhotse_robust as lr\n\ntransforms += [\n{calls}]"
