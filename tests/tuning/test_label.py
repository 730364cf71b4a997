import json
from types import SimpleNamespace

import pytest
from lhotse import CutSet, Fbank
from lhotse.dataset import K2SpeechRecognitionDataset, OnTheFlyFeatures

import lhotse_robust as lr
from lhotse_robust.models.hypothesis import Hypothesis
from lhotse_robust.scoring.normalization import Tokenizer
from lhotse_robust.tuning.voting import Dropped, Vote, decide
from tests.support import noise, tone, write_cut

MODELS = """
import json
from pathlib import Path

HERE = Path(__file__).parent
TEXTS = json.loads((HERE / "texts.json").read_text())

def teacher(samples, rate):
    print("call", file=open(HERE / "log", "a"))
    return TEXTS.get(str(len(samples)), "Thank you.")

def second(samples, rate):
    return teacher(samples, rate).upper().replace("YES", "GUESS")

def pupil(samples, rate):
    return "no"
"""


@pytest.fixture
def calls(turns, tmp_path):
    """Turns of distinct lengths, by which the models know them, and two sounds that are no speech."""
    cuts = list({cut.num_samples: cut for cut in turns}.values())
    texts = {cut.num_samples: cut.supervisions[0].text for cut in cuts}
    texts[cuts[0].num_samples] = "and so on " * 9
    (tmp_path / "texts.json").write_text(json.dumps(texts))
    (tmp_path / "models.py").write_text(MODELS)
    sounds = [write_cut(tmp_path, "hiss", noise(2.1)), write_cut(tmp_path, "beep", tone(1000, 2.1))]
    CutSet([*cuts, *sounds]).to_file(tmp_path / "calls.jsonl")
    return cuts


def test_labels_are_agreed_on_named_and_resumed(cli, calls, tmp_path):
    specs = [f"python:{tmp_path}/models.py:{name}" for name in ("teacher", "second", "pupil")]
    manifest = tmp_path / "labelled.jsonl.gz"
    command = [
        "label",
        tmp_path / "calls.jsonl",
        manifest,
        "--model",
        specs[0],
        "--model",
        specs[1],
    ]
    output = cli(*command)
    labelled = CutSet.from_file(manifest).to_eager()
    agreed = {
        c.id: c.supervisions[0] for c in calls[1:] if "yes" not in c.supervisions[0].text.lower()
    }
    assert {c.id: c.supervisions[0].text for c in labelled} == {
        i: s.text for i, s in agreed.items()
    }
    assert all(c.supervisions[0].speaker == agreed[c.id].speaker for c in labelled)
    assert all(c.supervisions[0].labelled_by == specs[:2] for c in labelled)
    assert f"{len(calls) - 1 - len(agreed)}  the models disagree" in output
    assert "2  they hold no voice" in output
    assert "1  the text loops" in output
    assert "GUESS" in (tmp_path / "labelled.dropped.tsv").read_text()
    (tmp_path / "log").unlink()
    cli(*command)
    assert not (tmp_path / "log").exists()

    dataset = K2SpeechRecognitionDataset(input_strategy=OnTheFlyFeatures(Fbank()))
    assert len(dataset[labelled.resample(16000)]["supervisions"]["text"]) == len(agreed)
    evaluate = ["evaluate", manifest, "--condition", "clean", "--out", tmp_path, "--model"]
    output = " ".join(cli(*evaluate, specs[2]).split())
    assert "The word error rate against model-labelled transcripts" in output
    assert "against model-labelled transcripts, %" in (tmp_path / "report.html").read_text()
    assert json.loads((tmp_path / "results.json").read_text())["warnings"] == []
    with pytest.warns(UserWarning, match="scored against its own"):
        cli(*evaluate, specs[1])
    assert "scored against its own" in (tmp_path / "report.html").read_text()
    (tmp_path / "heard").write_text("".join(f"{cut_id} no\n" for cut_id in agreed))
    assert "model-labelled" in cli("score", manifest, tmp_path / "heard")


def test_weak_labels_are_called_so(calls, tmp_path):
    specs = [f"python:{tmp_path}/models.py:{name}" for name in ("teacher", "pupil")]
    with pytest.warns(UserWarning, match="does not say how sure"):
        lr.label(calls, tmp_path / "one.jsonl", specs[0])
    with pytest.warns(UserWarning, match="too weak"):
        lr.label(calls, tmp_path / "two.jsonl", specs)
    with pytest.raises(lr.RobustError, match="given twice"):
        lr.label(calls, tmp_path / "two.jsonl", specs[:1] * 2)


LONG = "we would like to go from the airport to the waterfront by bus"


@pytest.mark.parametrize(
    ("answers", "outcome"),
    [
        ([("yes", 0.9)], [0]),
        ([("yes", 0.5)], Dropped.UNSURE),
        ([("[music]", 0.9)], Dropped.NO_WORDS),
        ([("no no no", 0.9)], [0]),
        ([("no " * 9, 0.9)], Dropped.LOOP),
        ([(LONG * 4, 0.9)], Dropped.LOOP),
        ([("c m u at one p m", 0.5), ("CMU at 1pm.", 0.5)], [0, 1]),
        ([(LONG, None), (LONG.replace("by", "buy"), None)], [0, 1]),
        ([("yes", 0.9), ("no", 0.9)], Dropped.DISPUTED),
        ([("yes", 0.9), ("no", None)], Dropped.DISPUTED),
        ([("thanks for watching", 0.9), ("", None)], Dropped.DISPUTED),
        ([("yes", 0.5), ("no", 0.9)], [1]),
        ([("yes", 0.5), ("no", 0.5)], Dropped.UNSURE),
        ([("yes", 0.9), ("no", 0.5), ("No.", 0.5)], [1, 2]),
        ([("yes", 0.9), ("no", 0.9)] * 2, Dropped.DISPUTED),
    ],
    ids=str,
)
def test_the_vote(answers, outcome):
    votes = [
        Vote(
            SimpleNamespace(place=place, min_confidence=0.7),
            Hypothesis(text, confidence=confidence),
        )
        for place, (text, confidence) in enumerate(answers)
    ]
    decided = decide(votes, 4, Tokenizer("english", "word"))
    assert (
        decided if isinstance(decided, Dropped) else [v.model.place for v in decided]
    ) == outcome


def test_the_mix_suits_icefalls_fine_tuning(cli, corpora, turns, tmp_path):
    clean = lr.to_cuts(lr.prepare_an4(corpora / "an4")["train"]).subset(first=120)
    clean.to_file(tmp_path / "clean.jsonl")
    texts = ["Gate 21, please.", "Ωmega", *(["yes"] * 28)]
    calls = [
        c.map_supervisions(lambda s, t=t: s.transform_text(lambda _: t))
        for c, t in zip(turns, texts)
    ]
    CutSet(calls).to_file(tmp_path / "calls.jsonl")
    sources = ["--target", tmp_path / "calls.jsonl", "--clean", tmp_path / "clean.jsonl"]
    with pytest.warns(UserWarning, match="cannot write") as caught:
        cli("mix-calls", tmp_path / "mix.jsonl.gz", *sources)
    assert any("Ω" in str(w.message) and calls[1].id in str(w.message) for w in caught)
    cli(
        "extract",
        tmp_path / "mix.jsonl.gz",
        tmp_path / "cuts.jsonl.gz",
        "--extractor",
        "lhotse.Fbank",
    )
    mix = CutSet.from_file(tmp_path / "cuts.jsonl.gz").to_eager()
    of_calls = [cut for cut in mix if "-call" in cut.id]
    assert {cut.supervisions[0].text for cut in of_calls} == {"GATE TWENTY ONE PLEASE", "YES"}
    assert min(cut.duration for cut in of_calls) == 1
    assert 0.2 < sum(cut.duration for cut in of_calls) / sum(cut.duration for cut in mix) < 0.35
    assert any(cut in of_calls for cut in list(mix)[:10])
    bandwidths = [cut.bandwidth_hz for cut in lr.inspect_cuts(c for c in mix if c not in of_calls)]
    assert 0.3 < sum(hertz < 4500 for hertz in bandwidths) / len(bandwidths) < 0.7
    assert K2SpeechRecognitionDataset()[mix.subset(first=20)]["inputs"].shape[2] == 80
