"""What results.json holds. Rates are in percent, and a field that is at its default is left out."""

from typing import Any

import msgspec
from msgspec import UNSET, Struct, UnsetType

from lhotse_robust.measuring.standard_conditions import CLEAN
from lhotse_robust.recognition.provenance import MODEL_LABELLED, TRANSCRIPTS
from lhotse_robust.scoring.counts import ErrorCounts

Cell = tuple[str, str]  # a system's label, and a condition or a pool of them


class Subject(Struct, kw_only=True, omit_defaults=True):
    """What a figure is about. A recipe's systems have no model or label."""

    condition: str
    system: str
    model: str | None = None
    label: str | None = None
    baseline: str | None = None
    baseline_model: str | None = None
    baseline_label: str | None = None

    @property
    def cell(self) -> Cell:
        return self.label or self.system, self.condition


class Totals(Subject, kw_only=True):
    words: int
    errors: int
    wer: float
    substitutions: int
    deletions: int
    insertions: int
    correct: float
    accuracy: float


class Row(Totals, kw_only=True):
    """One system in one condition, compared with its baseline if it has one."""

    wer_low: float
    wer_high: float
    seconds: float
    wer_by_seed: list[float] | None = None
    baseline_wer: float | None = None
    p_value: float | None = None
    removed: float | None = None  # its share of the errors that the condition adds
    # From `evaluate`
    whisper_wer: float | None = None
    corrected_speech: float | UnsetType | None = UNSET  # None if no speech was found
    real_time_factor: float | None = None
    failed: int | None = None
    wer_answered: float | None = None  # without the utterances on which the model failed
    looping: list[str] | None = None
    # From recipes
    snr_db: float | None = None
    lm_weight: float | None = None
    word_penalty: float | None = None
    log_likelihood: float | None = None
    c2_error: float | None = None
    channel_exact: float | None = None
    channel_near: float | None = None

    @property
    def is_better(self) -> bool:
        return self.wer < (self.baseline_wer or 0)


class Group(Totals, kw_only=True):
    field: str
    value: str
    utterances: int


class Gain(Subject, kw_only=True):
    """How many points fewer errors a system makes than its baseline, with a 95% interval."""

    wer: float
    baseline_wer: float
    gain: float
    gain_low: float
    gain_high: float
    p_value: float
    claim: str | None = None
    baseline_condition: str | UnsetType | None = UNSET


class Failure(Subject, kw_only=True):
    id: str
    reason: str
    is_refusal: bool = False  # of a service, which says nothing of the model


class Confusion(Struct):
    """The reference is empty for an insertion, and the hypothesis for a deletion."""

    reference: str
    hypothesis: str
    count: int
    spoken: int  # how often the references have the word
    stands_out: bool


class Keyword(Struct):
    keyword: str
    spoken: int
    found: int
    false_alarms: int
    recall: float | None  # None if it is never spoken


class Bin(Struct):
    """The utterances whose `quality`, such as their level, lies in an `extent`."""

    quality: str
    extent: str
    utterances: int
    words: int
    wer: float
    wer_of_others: float
    is_clear: bool = False  # whether it is harder than the others beyond chance


class Suspect(Struct, omit_defaults=True):
    """An utterance whose transcript looks wrong."""

    id: str
    reason: str
    is_in_run: bool = False  # of turns that are all one off
    is_far: bool = False  # from what the models hear, in half of its words or more


class ErrorAnalysis(Struct):
    """A system's errors on the audio as given."""

    label: str
    wholly_right: float  # of the utterances
    confusions: list[Confusion]
    keywords: list[Keyword]
    bins: list[Bin]
    hard_audio: list[Bin]  # what stands out
    worst: list[str]  # the ids of the utterances with most errors


class Paragraph(Struct):
    text: str
    code: str = ""  # to run or paste
    is_next: bool = False  # whether it is the step to take first


class Fingerprints(Struct):
    """What was measured, as keys that do not depend on where the files lie."""

    audio: str
    references: str
    conditions: dict[str, str]  # the audio in each, with its settings and noises


class Results(Struct, kw_only=True, omit_defaults=True):
    title: str
    corpus: str
    units: str
    tested_on: str
    engine: str
    speakers: int
    resampled: str  # the unit of the intervals and tests
    rows: list[Row]
    pooled: list[Row]
    comparisons: list[Gain]
    summary: list[str] = []

    @property
    def cells(self) -> dict[Cell, Row]:
        return {row.cell: row for row in self.rows + self.pooled}

    def to_dict(self) -> dict[str, Any]:
        return msgspec.to_builtins(self)


class RecipeResults(Results, kw_only=True):
    folds: int
    stand_ins: str


class Evaluation(Results, kw_only=True):
    model: str
    models: list[dict[str, str]]  # each one's "model" and "settings"
    normalization: str
    reference: str
    utterances: int
    parts: list[str]
    reused: int
    matched: str | None
    groups: list[Group]
    failures: list[Failure]
    warnings: list[str]
    advice: list[Paragraph]
    violations: list[str]
    fingerprints: Fingerprints | None = None
    labelled_by: list[str] = []
    turns: int = 0  # into which long recordings were cut
    is_clean: bool = True  # whether the audio as given is wideband, without much noise
    analyses: list[ErrorAnalysis] = []
    suspects: list[Suspect] = []
    findings: list[str] = []

    @property
    def has_transcripts(self) -> bool:
        return self.reference in (TRANSCRIPTS, MODEL_LABELLED)

    def heading(self, condition: str) -> str:
        """Real calls are not clean, though flags and files keep that name for them."""
        return "as given" if condition == CLEAN and not self.is_clean else condition


def totals_of(counts: ErrorCounts) -> dict[str, Any]:
    """Return the fields that `Totals` adds."""
    sums = {name: int(values.sum()) for name, values in vars(counts).items()}
    words, errors = sums["words"], int(counts.errors.sum())
    return sums | {
        "errors": errors,
        "wer": counts.rate,
        "correct": 100 * (words - errors + sums["insertions"]) / max(words, 1),
        "accuracy": 100 * (words - errors) / max(words, 1),
    }
