import gzip
import json

import pytest
from lhotse import CutSet

import lhotse_robust as lr
from tests.support import LEXICON, error_rate, noise, write_cut

EXTRACTOR = lr.compensate(lr.Mfcc(), lr.Deltas())


def test_phone_models(asr, unseen, engine):
    assert error_rate(unseen, asr.decode(unseen, engine=engine)) < 3


def test_whole_word_models(train, unseen):
    asr = lr.Recognizer.train(train, EXTRACTOR, grammar="loop", states=6, gaussians=2)
    assert error_rate(unseen, asr.tune(train.subset(first=10)).decode(unseen)) < 3
    assert {len(words) for words in asr.with_grammar("isolated").decode(unseen).values()} == {1}


def test_without_silence(train, unseen):
    asr = lr.Recognizer.train(train.subset(first=20), EXTRACTOR, silence=False, gaussians=1)
    phones = {item.symbol for a in asr.align(unseen).values() for item in a["phone"]}
    assert phones == set(LEXICON)


def test_alignment_finds_the_planted_boundaries(asr, unseen):
    alignments = asr.align(unseen)
    for cut in unseen:
        words = alignments[cut.id]["word"]
        assert [word.symbol for word in words] == cut.supervisions[0].text.split()
        for word, span in zip(words, cut.spans):
            assert [word.start, word.end] == pytest.approx(span, abs=0.07)


def test_variants_and_letter_case(train, unseen):
    lexicon = {word.upper(): [["u", "u", "i"], phones] for word, phones in LEXICON.items()}
    lexicon |= {"FA": [["f", "a"]], "ZZ": [["z"]]}
    with pytest.warns(UserWarning, match="zz"):
        asr = lr.Recognizer.train(train, EXTRACTOR, lexicon, gaussians=1)
    assert set(asr.lexicon) == {*LEXICON, "fa"}
    assert asr.decode(unseen).keys() == set(unseen.ids)


def test_nbest_and_lattices(asr, unseen, k2):
    cuts = unseen.subset(first=4)
    best = asr.decode(cuts)
    for cut_id, hypotheses in asr.nbest(cuts, 3).items():
        assert hypotheses[0][0] == best[cut_id]
    for cut_id, lattice in asr.lattices(cuts).items():
        labels = k2.shortest_path(k2.create_fsa_vec([lattice]), True).aux_labels.tolist()
        assert [asr.grammar.words[label - 1] for label in labels if label > 0] == best[cut_id]


def test_save_and_load(asr, unseen, tmp_path):
    path = tmp_path / "model"
    asr.save(path)
    assert lr.Recognizer.load(path).decode(unseen) == asr.decode(unseen)
    with pytest.raises(lr.RobustError, match="not a BandCompensator"):
        lr.BandCompensator.load(path)
    content = path.read_bytes()
    newer = {**json.loads(gzip.decompress(content)), "version": 99}
    for damaged, message in [
        (content[:-40], "damaged"),
        (content[:500] + bytes([content[500] ^ 1]) + content[501:], "damaged"),
        (b"\x80\x04pickle", "damaged"),
        (b"[" * 100_000, "damaged"),
        (json.dumps(newer).encode(), "Upgrade"),
    ]:
        path.write_bytes(damaged)
        with pytest.raises(lr.RobustError, match=f"model.*{message}"):
            lr.Recognizer.load(path)


def test_a_cut_too_short_to_decode_counts_as_empty(asr, tmp_path, engine):
    cuts = CutSet.from_cuts(write_cut(tmp_path, f"c{n}", noise()[:n]) for n in (10, 200))
    with pytest.warns(UserWarning, match="too short"):
        assert asr.decode(cuts, engine=engine) == {"c10": [], "c200": []}


@pytest.mark.parametrize(
    ("audio", "rate", "text", "message"),
    [
        (noise(), 16000, "sa xylophone", "'xylophone' is not in the lexicon"),
        (noise(0.05), 16000, "sa fi us", "too short"),
        (noise(), 8000, "sa", "8000 Hz"),
        (noise(), 16000, None, "no transcript"),
        (noise() * float("nan"), 16000, "sa", "NaN"),
        ([noise(), noise()], 16000, "sa", "one channel"),
    ],
)
def test_bad_training_cuts_are_named(unseen, tmp_path, audio, rate, text, message):
    with pytest.raises(lr.RobustError, match=f"Cut odd.*{message}"):
        lr.Recognizer.train(
            [*unseen, write_cut(tmp_path, "odd", audio, rate, text)], EXTRACTOR, LEXICON
        )


def test_bad_decoding_requests(asr, unseen):
    with pytest.raises(lr.RobustError, match="39 dimensions"):
        asr.decode(unseen, lr.Mfcc())
    with pytest.raises(lr.RobustError, match="window_type"):
        asr.decode(
            unseen, lr.compensate(lr.Mfcc(lr.MfccConfig(window_type="hamming")), lr.Deltas())
        )
    with pytest.warns(UserWarning, match="window=9"):
        asr.decode(unseen, lr.compensate(lr.Mfcc(), lr.Deltas(window=9)))
    with pytest.raises(lr.RobustError, match="twice"):
        asr.decode([unseen[0], unseen[0]])
