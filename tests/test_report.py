"""Faults that are planted in a model's answers, its audio or its transcripts, and what is said of them."""

import html
import json
import re

import numpy as np
import pytest
import scipy.signal
from lhotse import CutSet
from lhotse.utils import fastcopy

import lhotse_robust as lr
from lhotse_robust.measuring.errors.audio import hard_audio
from lhotse_robust.measuring.errors.transcripts import shifted
from lhotse_robust.measuring.errors.words import confusions_in, read_keywords
from lhotse_robust.scoring.counts import ErrorCounts, align
from tests.support import RATE, noise, write_cut

WORDS = [
    "bus",
    "train",
    "airport",
    "ticket",
    "morning",
    "evening",
    "station",
    "refund",
    "credit",
    "card",
    "please",
    "today",
]
SPEAKERS, TURNS = 10, 12


def misheard(words, rng, rate):
    return [
        rng.choice([w for w in WORDS if w != word]) if rng.random() < rate else word
        for word in words
    ]


class Corpus:
    """Bursts of noise, which a model knows by their lengths. It gets a tenth of the words wrong."""

    def __init__(self, folder, narrow_speakers=(), low_pass_all=False):
        self.rng, self.folder, self.cuts, self.answers = np.random.default_rng(0), folder, [], {}
        for index in range(SPEAKERS * TURNS):
            words, is_narrow = self.rng.choice(WORDS, 5), index // TURNS in narrow_speakers
            audio = noise(seed=index)[: 8000 + index] * np.hanning(8000 + index)
            if is_narrow or low_pass_all:
                audio = scipy.signal.sosfilt(
                    scipy.signal.ellip(10, 1, 90, 3400, fs=RATE, output="sos"), audio
                )
            speaker = f"s{index // TURNS}"
            self.cuts.append(
                write_cut(folder, f"t{index}", audio, text=" ".join(words), speaker=speaker)
            )
            self.answers[len(audio)] = " ".join(
                misheard(words, self.rng, 0.4 if is_narrow else 0.1)
            )

    def hear(self, samples, _):
        return self.answers[len(samples)]

    def evaluate(self, model=None, **options):
        results = lr.evaluate(self.cuts, model or self.hear, self.folder, conditions=[], **options)
        self.page = html.unescape((self.folder / "report.html").read_text())
        self.top = self.page[self.page.index("<h1") : self.page.index("<h2")]
        return results

    def shift(self, first, last):
        texts = [cut.supervisions[0].text for cut in self.cuts]
        for index in range(first, last):
            self.cuts[index].supervisions = [
                fastcopy(self.cuts[index].supervisions[0], text=texts[index + 1])
            ]


def test_nothing_is_named_where_nothing_is_planted(tmp_path):
    results = Corpus(tmp_path).evaluate()
    assert (results.get("findings"), results.get("suspects")) == (None, None)
    assert "compare another model" in results["advice"][0]["text"]


def test_three_planted_faults_are_named_at_the_top(tmp_path):
    corpus = Corpus(tmp_path, narrow_speakers=(1, 7))
    corpus.shift(40, 55)
    results = corpus.evaluate(lambda *audio: corpus.hear(*audio).replace("refund", "rerun"))
    shift, band, word = results["findings"]
    assert re.search(r"shifted by one turn: in 1[345] turns.*previous", shift)
    assert re.search(r"24 utterances are band-limited.* [345]\d% errors", band)
    assert word.startswith("“refund” is heard as “rerun”")
    assert all(text in corpus.top for text in (shift, band, word, "lhotse-robust label"))
    assert {s["id"] for s in results["suspects"]} <= {f"t{index}" for index in range(40, 56)}


def test_a_band_limit_whose_harm_is_unsure_is_named_as_that():
    counts = ErrorCounts.of([(["a"] * 4, ["a"] * (2 if n == 0 else 3)) for n in range(30)])
    qualities = dict.fromkeys(["level_db", "snr_db", "seconds", "clipped_percent"], np.zeros(30))
    qualities["bandwidth_hz"] = np.where(np.arange(30) < 6, 3400, 8000)
    (narrow,) = hard_audio(qualities, counts, np.arange(30) // 3)
    assert (narrow.quality, narrow.utterances, narrow.is_clear) == ("bandwidth", 6, False)


def test_transcripts_that_models_contradict_alike_are_listed(tmp_path):
    corpus = Corpus(tmp_path)
    right = {cut.num_samples: cut.supervisions[0].text for cut in corpus.cuts}
    corpus.answers[8007] = right[8007]
    corpus.cuts[7].supervisions[0].text = "something else entirely"
    results = corpus.evaluate([corpus.hear, lambda samples, _: right[len(samples)].upper()])
    assert [suspect["id"] for suspect in results["suspects"]] == ["t7"]
    assert "t7: several models hear" in corpus.page


def test_the_counts_agree_with_jiwer(tmp_path):
    jiwer = pytest.importorskip("jiwer")
    corpus = Corpus(tmp_path)
    results = corpus.evaluate(keywords="refund, credit card,unicorn")
    (analysis,) = results["analyses"]
    lines = [json.loads(line) for line in (tmp_path / "hypotheses.jsonl").read_text().splitlines()]
    errors = {x["id"]: x["substitutions"] + x["deletions"] + x["insertions"] for x in lines}
    assert errors == {x["id"]: round(5 * jiwer.wer(x["reference"], x["text"])) for x in lines}
    assert analysis["wholly_right"] == pytest.approx(
        100 * np.mean([not n for n in errors.values()])
    )
    assert [errors[i] for i in analysis["worst"]] == sorted(errors.values(), reverse=True)[:8]
    assert corpus.page.count("<audio") == 8
    for keyword in analysis["keywords"]:
        counts = [
            [x[side].count(keyword["keyword"]) for side in ("reference", "text")] for x in lines
        ]
        assert keyword["spoken"] == sum(spoken for spoken, _ in counts)
        assert keyword["found"] == sum(map(min, counts))
    assert "never spoken" in corpus.page


def test_a_perfect_model_on_calls_is_left_alone_and_they_are_not_called_clean(tmp_path):
    corpus = Corpus(tmp_path, low_pass_all=True)
    corpus.answers = {cut.num_samples: cut.supervisions[0].text for cut in corpus.cuts}
    results = corpus.evaluate()
    assert [paragraph["code"] for paragraph in results["advice"]] == [""]
    assert "little to gain" in corpus.top
    assert "as given" in corpus.page
    assert not re.search(r"\bclean\b", corpus.page)


def test_an_extractor_that_was_measured_is_not_to_be_fitted(tmp_path):
    corpus = Corpus(tmp_path, low_pass_all=True)
    assert " fit " in corpus.evaluate()["advice"][0]["code"]
    advice = corpus.evaluate(extractor=lr.compensate(lr.Fbank()), keep_answers=True)["advice"]
    assert "no clear gain" in advice[0]["text"]
    assert not any(" fit " in paragraph["code"] for paragraph in advice)


def test_the_terminal_shows_a_screen_of_groups_with_the_worst_first(cli, tmp_path):
    cuts = [
        write_cut(tmp_path, f"t{n}", noise(0.1), text="a" if n != 33 else "b", speaker=f"s{n}")
        for n in range(50)
    ]
    CutSet(cuts).to_file(tmp_path / "cuts.jsonl")
    (tmp_path / "model.py").write_text("def hear(*_): return 'a'")
    flags = [
        "--model",
        f"python:{tmp_path}/model.py:hear",
        "--condition",
        "clean",
        "--by",
        "speaker",
    ]
    output = cli("evaluate", tmp_path / "cuts.jsonl", *flags, "--out", tmp_path)
    shown = re.findall(r"^\| (s\d+)", output, re.M)
    assert (shown[0], len(shown), "34 more" in output) == ("s33", 16, True)
    assert (tmp_path / "report.html").read_text().count("<td>s") == 50


@pytest.mark.parametrize(
    "text", ["a b\r\nc\r\n", "\ufeffa b\n\n# note\nc", "a b;c", '"a b",c', "a b\tc"]
)
def test_keywords_are_read_as_people_save_them(tmp_path, text):
    (tmp_path / "words").write_text(text, "utf-8")
    assert read_keywords(str(tmp_path / "words")) == ["a b", "c"]
    with pytest.raises(lr.RobustError, match=r"absent\.txt is missing"):
        read_keywords("absent.txt")


def test_chance_alone_seldom_gives_a_finding():
    """Speakers differ in level, length and difficulty, and turns are often just "yes" or "no"."""
    alarms = np.zeros(3)
    for rng in map(np.random.default_rng, range(100)):
        speakers = np.arange(240) // 12
        hardness, levels = rng.uniform(0.05, 0.35, 20)[speakers], rng.normal(-28, 7, 20)[speakers]
        texts = [
            list(rng.choice(WORDS, n) if n > 1 else rng.choice(WORDS[:2], 1))
            for n in rng.geometric(0.4, 240)
        ]
        answers = [misheard(words, rng, rate) for words, rate in zip(texts, hardness)]
        qualities = {"level_db": levels, "snr_db": rng.uniform(5, 40, 20)[speakers]}
        qualities |= {
            "seconds": 0.5 * np.array(list(map(len, texts))),
            "clipped_percent": 0 * levels,
        }
        qualities["bandwidth_hz"] = 8000 + 0 * levels
        cuts = [type("Turn", (), {"id": f"t{n}", "start": 0}) for n in range(240)]
        sides = [{cut.id: words for cut, words in zip(cuts, side)} for side in (texts, answers)]
        alarms += [
            bool(hard_audio(qualities, ErrorCounts.of(zip(texts, answers)), speakers)),
            any(c.stands_out for c in confusions_in(list(map(align, texts, answers)))),
            any(suspect.is_in_run for suspect in shifted(cuts, *sides)),
        ]
    assert alarms.max() <= 3
