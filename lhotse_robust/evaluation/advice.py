"""What a user can do next, given an evaluation."""

import json
import shlex
from pathlib import Path

from lhotse_robust.evaluation.conditions import CLEAN, Situation
from lhotse_robust.evaluation.outcome import COMPENSATED, NONE, Outcome
from lhotse_robust.experiment.methods import Method
from lhotse_robust.files.atomic import PathLike
from lhotse_robust.recognition.scoring import error_rate, paired_p_value

SIGNIFICANCE = 0.05
MIN_HARM = 1.0  # points of error rate
# Training ranges that cover the standard conditions.
_TRAINING = {
    "Telephone": "lr.Telephone(p=0.3)",
    "Gsm": "lr.Gsm(ber=(0, 0.05), p=0.3)",
    "BandLimit": "lr.BandLimit(high_hz=(2500, 7000), p=0.2)",
}


def advise(outcome: Outcome, speech: str | None, model: PathLike | None) -> list[dict[str, str]]:
    """Return paragraphs, each with a "text" and the "code" to run or paste, which may be empty."""
    advice = [_verdict_on_extractor(outcome)] if COMPENSATED in outcome.systems else []
    harmful = _harmful(outcome)
    if not harmful:
        text = (
            f"No condition clearly raises the error rate on these {len(outcome.said)} utterances. "
            "If your audio is harder than these conditions, add your own with --noise or --condition."
        )
        return [*advice, {"text": text, "code": ""}]
    # The telephone is the condition that most users come for.
    example = next((s for s in harmful if s.name == "telephone"), harmful[0])
    names = ", ".join(situation.name for situation in harmful)
    return [
        *advice,
        {
            "text": f"These conditions clearly raise the error rate, the worst first: {names}. "
            f"If you cannot retrain, look for a correction that helps this model in {example.name}. "
            "TRAIN is a folder or manifest of clean speech by other speakers than these; it needs "
            "no transcripts. With recordings of your real channel, give those as --target in "
            "place of --distorted.",
            "code": _commands(example, speech or "SPEECH", str(model or "SPEC")),
        },
        {
            "text": "If you can retrain or fine-tune, add the channels that you expect to the cut "
            "transforms of your training set. That usually gains more than any correction.",
            "code": _transforms(harmful),
        },
    ]


def _harmful(outcome: Outcome) -> list[Situation]:
    clean = outcome.counts[NONE, CLEAN]
    harm = {
        name: error_rate(counts) - error_rate(clean)
        for (system, name), counts in outcome.counts.items()
        if system == NONE and paired_p_value(counts, clean) < SIGNIFICANCE
    }
    harmful = [s for s in outcome.situations if harm.get(s.name, 0) >= MIN_HARM]
    return sorted(harmful, key=lambda situation: -harm[situation.name])


def _verdict_on_extractor(outcome: Outcome) -> dict[str, str]:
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
    return {"text": " ".join(sentences), "code": ""}


def _commands(situation: Situation, speech: str, model: str) -> str:
    entries = [_as_yaml(method) for method in situation.methods] or ["DISTORTION"]
    condition = f"{situation.name}: [{', '.join(entries)}]"
    lines = [
        ["distort", "TRAIN", "distorted.jsonl.gz", *entries],
        [
            "fit",
            "fix.yaml",
            "--clean",
            "TRAIN",
            "--distorted",
            "distorted.jsonl.gz",
            "--for-model",
            model,
        ],
        ["evaluate", speech, "--model", model, "--extractor", "fix.yaml", "--condition", condition],
    ]
    return "\n".join(shlex.join(["lhotse-robust", *line]) for line in lines)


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
