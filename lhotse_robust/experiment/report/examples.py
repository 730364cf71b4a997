"""One utterance in several conditions, to look at and listen to."""

from dataclasses import dataclass
from itertools import takewhile
from typing import Any

import numpy as np
from lhotse.cut import Cut
from matplotlib.figure import Figure

from lhotse_robust.experiment.plan import Plan
from lhotse_robust.experiment.recipe import Condition, System
from lhotse_robust.experiment.report.html import wav_of
from lhotse_robust.experiment.report.plots import plain
from lhotse_robust.experiment.results import Measured
from lhotse_robust.features.compensated import compensate
from lhotse_robust.features.cuts import audio_of, features_of
from lhotse_robust.features.layout import is_mel_front_end, mel_space_of
from lhotse_robust.features.mel import Fbank, FbankConfig
from lhotse_robust.recognition.transcripts import words_of
from lhotse_robust.transforms.distortion import resample_cut

MAX_EXAMPLES = 4


@dataclass
class Example:
    condition: str
    cut_id: str
    spectrograms: Figure
    sounds: dict[str, bytes]
    transcripts: dict[str, str]


def make_examples(plan: Plan, results: dict[str, Any], decoded: Measured) -> list[Example]:
    cuts = plan.speech.splits[plan.speech.test]
    index = int(np.argsort([cut.duration for cut in cuts])[len(cuts) // 2])
    tested = {row["condition"] for row in results["rows"]}
    conditions = [c for c in plan.recipe.conditions.values() if c.name in tested and c.distortions]
    examples = []
    for condition in conditions[:: -(-len(conditions) // MAX_EXAMPLES) or 1]:
        rows = [row for row in results["rows"] if row["condition"] == condition.name]
        ranked = [
            plan.recipe.systems[row["system"]] for row in sorted(rows, key=lambda r: r["wer"])
        ]
        clean, distorted = (
            cuts[index],
            plan.speech.cuts(plan.speech.test, condition.name).get()[index],
        )
        panels = _panels(plan, ranked, condition, clean, distorted)
        transcripts = {"spoken": " ".join(words_of(clean))}
        for row in rows[:8]:
            hypotheses = decoded[row["system"], condition.name][0]["hypotheses"]
            transcripts[f"heard by {row['system']}"] = hypotheses[clean.id]
        sounds = {
            name: wav_of(audio_of(cut)[0], cut.sampling_rate)
            for name, cut in (("clean", clean), (condition.name, distorted))
        }
        examples.append(
            Example(condition.name, clean.id, _draw(panels, clean), sounds, transcripts)
        )
    return examples


def _panels(
    plan: Plan, ranked: list[System], condition: Condition, clean: Cut, distorted: Cut
) -> dict[str, np.ndarray]:
    """Log-mels as the best system with a compensating step sees them, if there is one."""
    base = Fbank(FbankConfig(sampling_rate=clean.sampling_rate, num_filters=40))
    compensated = {}
    for system in ranked:
        extractor = plan.test_extractor(plan.recipe.runs_of(system)[0], condition).get()
        restoring = list(takewhile(lambda step: step.restores, extractor.steps))
        if restoring and is_mel_front_end(extractor):
            base = extractor.base
            features = features_of(distorted, compensate(base, *restoring))
            compensated[f"compensated: {system.name}"] = features
            break
    panels = {
        title: features_of(resample_cut(cut, base.config.sampling_rate), base)
        for title, cut in (("clean", clean), ("distorted", distorted))
    }
    space = mel_space_of(base)
    return {title: space.to_log_mels(f) for title, f in {**panels, **compensated}.items()}


def _draw(panels: dict[str, np.ndarray], cut: Cut) -> Figure:
    figure = Figure(figsize=(9, 2.3), layout="constrained")
    low, high = np.percentile(panels["clean"], [0.5, 99.9])
    grid = figure.subplots(1, len(panels), sharey=True)
    for axes, (title, log_mels) in zip(grid, panels.items()):
        extent = (0, cut.duration, 0, log_mels.shape[1])
        axes.imshow(
            log_mels.T,
            "magma",
            origin="lower",
            aspect="auto",
            vmin=low - 1,
            vmax=high,
            extent=extent,
        )
        axes.set_title(plain(title), fontsize="medium")
        axes.set_xlabel("seconds")
    grid[0].set_ylabel("mel filter")
    return figure
