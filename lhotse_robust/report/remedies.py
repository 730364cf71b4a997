"""The commands and code that the advice gives."""

import json
import shlex
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from lhotse_robust.dsp.noise import COLOURS
from lhotse_robust.measuring.conditions import Condition
from lhotse_robust.measuring.methods import Method
from lhotse_robust.measuring.results import Paragraph
from lhotse_robust.transforms.matched_channel import MatchedChannel

# Training ranges that cover the standard conditions.
_TRAINING = {
    "Telephone": "lr.Telephone(p=0.3)",
    "Gsm": "lr.Gsm(ber=(0, 0.05), p=0.3)",
    "Voip": "lr.Voip(loss=(0, 0.15), kbps=(8, 24), p=0.2)",
    "Handset": "lr.Handset(p=0.2)",
    "MatchedChannel": "lr.MatchedChannel.fit(train_cuts, your_calls, p=0.3)",
    "BandLimit": "lr.BandLimit(high_hz=(2500, 7000), p=0.2)",
}


LABELLED = "labelled.jsonl.gz"
ON_TRAIN = (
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
    extractors: dict[str, str]  # each one's file, by its name


def _flags(arguments: dict[str, Any]) -> list[str]:
    given = {name: value for name, value in arguments.items() if value not in (None, "auto")}
    return [f"--{name.replace('_', '-')}={value}" for name, value in given.items()]


def command(*words: object) -> str:
    return shlex.join(["lhotse-robust", *map(str, words)])


def label_command(invocation: Invocation) -> str:
    label = command("label", invocation.speech, LABELLED, "--model", "STRONGER_MODEL")
    check = ["evaluate", LABELLED, "--model", invocation.model, *_flags(invocation.how)]
    return f"{label}\n{command(*check, '--condition', 'clean')}"


def adapt_command(invocation: Invocation, has_whole_calls: bool) -> str:
    """A whole call's transcript does not say what each turn holds, so the turns need labels."""
    sources = ["--target", LABELLED if has_whole_calls else invocation.speech, "--clean", "TRAIN"]
    how = _flags(invocation.how | {"batch_size": None})
    adapt = command("adapt", invocation.model, "adapted", *sources, *how)
    return f"{label_command(invocation).splitlines()[0]}\n{adapt}" if has_whole_calls else adapt


def against(
    harmful: list[Condition], effect: str, invocation: Invocation, may_correct: bool
) -> list[Paragraph]:
    # A user's own calls come first, and then the condition that most users come for.
    example = min(harmful, key=lambda c: (not _is_matched(c), c.name != "telephone"))
    names = ", ".join(condition.name for condition in harmful)
    correct = [
        f"These conditions {effect}, the worst first: {names}. If you cannot retrain, look for a "
        f"correction that helps this model in {example.name}. {ON_TRAIN}"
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
    if not may_correct:
        text = f"These conditions {effect}, the worst first: {names}. {retrain}"
        return [Paragraph(text, _transforms(harmful))]
    return [
        Paragraph(" ".join(correct), _commands(example, invocation)),
        Paragraph(retrain, _transforms(harmful)),
    ]


def _is_matched(condition: Condition) -> bool:
    return not condition.methods and isinstance(condition.distortions[0], MatchedChannel)


def _commands(condition: Condition, invocation: Invocation) -> str:
    if _is_matched(condition):
        return fit_command(invocation, "--target", invocation.calls)
    entries = [_as_yaml(method) for method in condition.methods] or ["DISTORTION"]
    for_fitting = [_as_yaml(_with_other_noise(method)) for method in condition.methods] or entries
    distort = ["distort", "TRAIN", "distorted.jsonl.gz", *for_fitting]
    distort.append(f"--seed={len(entries)}")  # beyond the condition's own
    check = ["evaluate", invocation.speech, "--model", invocation.model]
    check += [*_flags(invocation.how | invocation.others), "--extractor", "fix.yaml"]
    check += ["--condition", f"{condition.name}: [{', '.join(entries)}]"]
    fit = fit_command(invocation, "--distorted", "distorted.jsonl.gz")
    return "\n".join([command(*distort), fit, command(*check)])


def _has_recorded_noise(method: Method) -> bool:
    return method.options.get("noise") not in (None, *COLOURS)


def _with_other_noise(method: Method) -> Method:
    options = {name: value for name, value in method.options.items() if name != "seed"}
    if _has_recorded_noise(method):
        options["noise"] = "OTHER_NOISE"
    return replace(method, options=options)


def fit_command(invocation: Invocation, *channel: str) -> str:
    model = ["--for-model", invocation.model, *_flags(invocation.how)]
    return command("fit", "fix.yaml", "--clean", "TRAIN", *channel, *model)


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
