"""What a user should do next, given an evaluation."""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from lhotse_robust.dsp.quality import NARROW_BELOW_HZ, NOISY_BELOW_DB
from lhotse_robust.measuring.errors.audio import Qualities
from lhotse_robust.measuring.measurement import Measurement
from lhotse_robust.measuring.results import Evaluation, Paragraph, Row
from lhotse_robust.measuring.standard_conditions import CLEAN, MATCHED
from lhotse_robust.report.findings import on_transcripts
from lhotse_robust.report.remedies import (
    ON_TRAIN,
    Invocation,
    adapt_command,
    against,
    command,
    fit_command,
    label_command,
)
from lhotse_robust.report.summary import harms
from lhotse_robust.scoring.conventions import notes_on_conventions
from lhotse_robust.scoring.statistics import MIN_UTTERANCES, are_clear

GOOD_ERROR_RATE, POOR_ERROR_RATE = 5, 30
NARROWBAND = "narrowband"


def flaw_of(qualities: Qualities) -> str:
    """Say what keeps most of the speech from being clean, if anything does."""
    bandwidth, snr = (np.median(qualities[field]) for field in ("bandwidth_hz", "snr_db"))
    if 0 < bandwidth < NARROW_BELOW_HZ:
        return f"{NARROWBAND}: it ends near {bandwidth:.0f} Hz"
    return f"noisy: its SNR is about {snr:.0f} dB" if snr < NOISY_BELOW_DB else ""


def advise(
    measured: Measurement, results: Evaluation, subject: str, flaw: str, invocation: Invocation
) -> list[Paragraph]:
    """Return paragraphs on the model `subject`, of which one `is_next`."""
    urgent = list(_before_all_else(measured, results, invocation))
    steps = []
    if measured.has_transcripts and len(measured.scores.ids) >= MIN_UTTERANCES:
        steps = list(_on_extractors(measured, results, invocation))
        if not urgent:  # or the rate is not to be trusted
            steps += _on_the_speech(measured, results, subject, flaw, invocation)
    # A correction for a simulated channel is for those who have measured no real one.
    may_correct = not (
        invocation.extractors or flaw.startswith(NARROWBAND) or any(s.code for s in steps)
    )
    on_conditions = _on_conditions(measured, subject, may_correct, invocation)
    if not (urgent or steps or on_conditions):
        steps = [_when_nothing_stands_out(results, subject, invocation)]
    [*urgent, *steps, *on_conditions][0].is_next = True
    return [*urgent, *steps, *_notes(measured, results, subject, invocation), *on_conditions]


def _before_all_else(
    measured: Measurement, results: Evaluation, invocation: Invocation
) -> Iterator[Paragraph]:
    if failures := results.failures:
        remedy = (
            "Run again when its service answers"
            if failures[0].is_refusal
            else "Mend that and run again"
        )
        yield Paragraph(
            f"The model failed {len(failures)} times, and those utterances count as deleted. "
            f"{remedy}; only they will be tried again."
        )
    if on_transcripts(results):
        yield Paragraph(
            "Mend the transcripts before the model. The report lets you hear those that look wrong. "
            "Or have a stronger model write new ones:",
            label_command(invocation),
        )
    if not measured.has_transcripts:
        yield Paragraph(
            "To learn how often the model is wrong, and why, have a stronger model label this speech:",
            label_command(invocation),
        )
    if (count := len(measured.scores.ids)) < MIN_UTTERANCES:
        yield Paragraph(
            f"{count} utterances are too few to tell a real difference from chance. Give 50 or more."
        )


def _on_extractors(
    measured: Measurement, results: Evaluation, invocation: Invocation
) -> Iterator[Paragraph]:
    for label, system in measured.systems.items():
        if not system.extractor:
            continue
        rows = [row for row in results.rows if row.label == label]
        clear = list(compress(rows, are_clear([row.p_value or 1 for row in rows])))
        text, code = "The extractor gives this model no clear gain in any condition.", ""
        if better := [row for row in clear if row.is_better]:
            text = f"The extractor clearly helps this model in: {_conditions(better, results)}."
            speech = invocation.speech if better[0].condition == CLEAN else "CALLS"
            file = invocation.extractors[system.name]
            code = command("restore", speech, "restored", "--extractor", file, "--resample")
        if worse := [row for row in clear if not row.is_better]:
            text += (
                f" It makes the model worse in: {_conditions(worse, results)}. Do not use it there."
            )
        yield Paragraph(f"{label}: {text}" if len(measured.systems) > 2 else text, code)


def _conditions(rows: list[Row], results: Evaluation) -> str:
    return ", ".join(results.heading(row.condition) for row in rows)


def _on_the_speech(
    measured: Measurement, results: Evaluation, subject: str, flaw: str, invocation: Invocation
) -> list[Paragraph]:
    own = [label for label, system in measured.systems.items() if system.plain == subject]
    rate = min(measured.scores[label, CLEAN].rate for label in own)
    analysis = next(analysis for analysis in results.analyses if analysis.label == subject)
    remedy = measured.systems[subject].model.instead_of_adapting()
    if rate < GOOD_ERROR_RATE:
        return []
    if measured.systems[subject].model.is_adapted:
        text = "This model has been adapted. More calls, or labels from a stronger model, may gain more."
        return [Paragraph(text)]
    is_hard = rate >= POOR_ERROR_RATE
    if flaw.startswith(NARROWBAND) or (flaw and is_hard):
        finding = f"The speech as given is {'hard for this model, and ' if is_hard else ''}{flaw}."
        if not remedy:
            text = (
                f"{finding} Adapt the model to it, which gains more than a correction. {ON_TRAIN}"
            )
            return [Paragraph(text, adapt_command(invocation, results.turns > 0))]
        if own[1:]:  # a correction has just been measured
            return [
                Paragraph(f"{finding} For a further gain, the model must learn from it. {remedy}")
            ]
        text = f"{finding} Look for a correction of its channel. {ON_TRAIN}"
        return [Paragraph(text, fit_command(invocation, "--target", invocation.speech))]
    if flawed := [
        b.quality
        for b in analysis.hard_audio
        if b.is_clear and b.quality not in ("length", "level")
    ]:
        text = f"Part of the audio is harder for its {flawed[0]}. This lists those files, and what may help:"
        return [Paragraph(text, command("inspect", invocation.speech))]
    if any(confusion.stands_out for confusion in analysis.confusions):
        text = "Check how the transcripts spell the confused words. If they are right, "
        if remedy:
            return [Paragraph(f"{text}the model must learn those words. {remedy}")]
        return [
            Paragraph(
                f"{text}teach them to the model. {ON_TRAIN}",
                adapt_command(invocation, results.turns > 0),
            )
        ]
    text = (
        "The speech as given is hard for this model, although it is wideband and not noisy. "
        "Check the transcripts, the language and the model's vocabulary before the channel."
    )
    return [Paragraph(text)] if is_hard else []


def _on_conditions(
    measured: Measurement, subject: str, may_correct: bool, invocation: Invocation
) -> list[Paragraph]:
    conditions = {condition.name: condition for condition in measured.conditions}
    effect = "raise{} the error rate" if measured.has_transcripts else "change{} the model's output"
    if harmful := [
        conditions[name] for name in harms(measured.scores, [subject], list(conditions))
    ]:
        return against(harmful, effect.format(""), invocation, may_correct)
    if len(conditions) == 1 or len(measured.scores.ids) < MIN_UTTERANCES:
        return []
    text = (
        f"No condition clearly {effect.format('s')} on these utterances. If your audio is "
        "harder than these conditions, add your own with --noise or --condition."
    )
    return [Paragraph(text)]


def _when_nothing_stands_out(
    results: Evaluation, subject: str, invocation: Invocation
) -> Paragraph:
    if results.cells[subject, CLEAN].wer < GOOD_ERROR_RATE:
        return Paragraph("The model does well on this speech, and there is little to gain.")
    return Paragraph(
        "Neither the channel nor a word explains the errors. Listen to the worst turns, and compare "
        "another model:",
        command(
            "evaluate", invocation.speech, "--model", invocation.model, "--model", "OTHER_MODEL"
        ),
    )


def _notes(
    measured: Measurement, results: Evaluation, subject: str, invocation: Invocation
) -> Iterator[Paragraph]:
    if results.matched:
        yield Paragraph(
            f"The condition “{MATCHED}” is a simulation of {invocation.calls}. {results.matched}"
        )
    if len(measured.models) > 1:
        yield Paragraph(f"The advice is for {subject}.")
    yield from _on_conventions(measured)
    if measured.scores.speakers.caveat and len(measured.scores.ids) >= MIN_UTTERANCES:
        yield Paragraph(measured.scores.speakers.caveat)


def _on_conventions(measured: Measurement) -> list[Paragraph]:
    scores, paragraphs = measured.scores, []
    for label in measured.plain if measured.has_transcripts else ():
        references, hypotheses = scores.references[label], scores.hypotheses[label, CLEAN]
        texts = [(references[i], hypotheses[i].text) for i in scores.ids]
        paragraphs += [
            Paragraph(f"Spelling may explain many errors of {label}: {note}")
            for note in notes_on_conventions(scores.tokenizer, texts)
        ]
    return paragraphs
