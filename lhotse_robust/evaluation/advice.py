"""What a user can do next, given an evaluation."""

import json
import shlex
from dataclasses import dataclass
from pathlib import Path

from lhotse_robust.evaluation.conditions import CLEAN, Situation
from lhotse_robust.evaluation.outcome import COMPENSATED, NONE, Outcome
from lhotse_robust.experiment.methods import Method
from lhotse_robust.recognition.scoring import (
    MIN_UTTERANCES,
    SIGNIFICANCE,
    error_rate,
    paired_p_value,
)

POOR_ERROR_RATE = 30
MIN_HARM = 1.0  # points of error rate
# Training ranges that cover the standard conditions.
_TRAINING = {
    "Telephone": "lr.Telephone(p=0.3)",
    "Gsm": "lr.Gsm(ber=(0, 0.05), p=0.3)",
    "Voip": "lr.Voip(loss=(0, 0.15), kbps=(8, 24), p=0.2)",
    "BandLimit": "lr.BandLimit(high_hz=(2500, 7000), p=0.2)",
}


_TRAIN = (
    "TRAIN is a folder or manifest of clean, wideband speech by other speakers than these; it needs "
    "no transcripts."
)

Paragraph = dict[str, str]


@dataclass(frozen=True)
class Invocation:
    """How the evaluation would be written as a command, with placeholders for Python objects."""

    speech: str
    model: str
    flags: list[str]


def advise(outcome: Outcome, invocation: Invocation) -> list[Paragraph]:
    """Return paragraphs, each with a "text" and the "code" to run or paste, which may be empty."""
    advice = []
    if failures := outcome.failures:
        advice.append(
            _paragraph(
                f"The model failed {len(failures)} times, which raises the error rates above. Mend "
                "that and run again; only those utterances will be tried again."
            )
        )
    if len(outcome.said) < MIN_UTTERANCES:
        text = f"{len(outcome.said)} utterances are too few to tell a real difference from chance."
        advice.append(
            _paragraph(f"{text} Give 50 or more, or cut long recordings into utterances.")
        )
    elif COMPENSATED in outcome.systems:
        advice.append(_verdict_on_extractor(outcome))
    is_narrow = any(cut.sampling_rate <= 8000 for cut in outcome.cuts[CLEAN])
    if is_narrow or error_rate(outcome.counts[NONE, CLEAN]) >= POOR_ERROR_RATE:
        advice.append(
            _paragraph(
                "The speech as given is narrowband or hard for this model. If its channel is the "
                f"cause, look for a correction of that channel. {_TRAIN}",
                _fit_command(invocation, "--target", invocation.speech),
            )
        )
    if harmful := _harmful(outcome):
        advice += _against(harmful, invocation)
    elif len(outcome.situations) > 1 and len(outcome.said) >= MIN_UTTERANCES:
        advice.append(
            _paragraph(
                "No condition clearly raises the error rate on these utterances. If your audio is "
                "harder than these conditions, add your own with --noise or --condition."
            )
        )
    return advice


def _paragraph(text: str, code: str = "") -> Paragraph:
    return {"text": text, "code": code}


def _against(harmful: list[Situation], invocation: Invocation) -> list[Paragraph]:
    # The telephone is the condition that most users come for.
    example = next((s for s in harmful if s.name == "telephone"), harmful[0])
    names = ", ".join(situation.name for situation in harmful)
    return [
        _paragraph(
            f"These conditions raise the error rate, the worst first: {names}. If you cannot "
            f"retrain, look for a correction that helps this model in {example.name}. {_TRAIN} With "
            "recordings of your real channel, give those as --target in place of --distorted.",
            _commands(example, invocation),
        ),
        _paragraph(
            "If you can retrain or fine-tune, add the channels that you expect to the cut "
            "transforms of your training set.",
            _transforms(harmful),
        ),
    ]


def _harmful(outcome: Outcome) -> list[Situation]:
    """An utterance on which the model failed says nothing about the condition, and is left out."""
    harm = {}
    for situation in outcome.situations:
        cells = [(NONE, situation.name), (NONE, CLEAN)]
        worked = [
            all(outcome.heard[cell][i].failure is None for cell in cells) for i in outcome.said
        ]
        counts, clean = (outcome.counts[cell][worked] for cell in cells)
        if len(outcome.said) < MIN_UTTERANCES or paired_p_value(counts, clean) < SIGNIFICANCE:
            harm[situation.name] = error_rate(counts) - error_rate(clean)
    harmful = [s for s in outcome.situations if harm.get(s.name, 0) >= MIN_HARM]
    return sorted(harmful, key=lambda situation: -harm[situation.name])


def _verdict_on_extractor(outcome: Outcome) -> Paragraph:
    clear = [row for row in outcome.rows if row.get("p_value", 1) < SIGNIFICANCE]
    better = ", ".join(row["condition"] for row in clear if row["wer"] < row["baseline_wer"])
    worse = ", ".join(row["condition"] for row in clear if row["wer"] > row["baseline_wer"])
    sentences = [
        f"The extractor clearly helps this model in: {better}."
        if better
        else "The extractor gives this model no clear gain in any condition."
    ]
    if worse:
        sentences.append(f"It makes the model worse in: {worse}. Do not use it on such audio.")
    return _paragraph(" ".join(sentences))


def _commands(situation: Situation, invocation: Invocation) -> str:
    entries = [_as_yaml(method) for method in situation.methods] or ["DISTORTION"]
    distort = ["lhotse-robust", "distort", "TRAIN", "distorted.jsonl.gz", *entries]
    check = ["lhotse-robust", "evaluate", invocation.speech, "--model", invocation.model]
    check += [*invocation.flags, "--extractor", "fix.yaml"]
    check += ["--condition", f"{situation.name}: [{', '.join(entries)}]"]
    fit = _fit_command(invocation, "--distorted", "distorted.jsonl.gz")
    return "\n".join([shlex.join(distort), fit, shlex.join(check)])


def _fit_command(invocation: Invocation, *channel: str) -> str:
    fit = ["lhotse-robust", "fit", "fix.yaml", "--clean", "TRAIN"]
    return shlex.join([*fit, *channel, "--for-model", invocation.model])


def _as_yaml(method: Method) -> str:
    options = ", ".join(f"{key}: {json.dumps(value)}" for key, value in method.options.items())
    return f"{method.name}: {{{options}}}" if options else method.name


def _transforms(harmful: list[Situation]) -> str:
    """Noise comes first, since it is there before the speech enters a channel."""
    noises, channels = {}, {}
    for situation in harmful:
        for method in situation.methods:
            if method.name == "AddNoise":
                noise = str(method.options.get("noise", "white"))
                source = (
                    f"lr.to_cuts(lr.prepare_folder({noise!r})['all'])"
                    if Path(noise).is_dir()
                    else repr(noise)
                )
                noises[noise] = f"lr.AddNoise({source}, snr_db=(0, 20), p=0.3)"
        for name in (type(distortion).__name__ for distortion in situation.distortions):
            if name != "AddNoise":
                channels[name] = _TRAINING.get(name, f"lr.{name}(p=0.3)")
            elif not situation.methods:
                noises["own"] = "lr.AddNoise(your_noise, snr_db=(0, 20), p=0.3)"
    calls = "".join(f"    {call},\n" for call in [*noises.values(), *channels.values()])
    return f"import lhotse_robust as lr\n\ntransforms += [\n{calls}]"
