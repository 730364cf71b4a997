import math

import pytest

import lhotse_robust as lr
from lhotse_robust.hmm.arpa import read_arpa
from lhotse_robust.hmm.grammar import bigram
from lhotse_robust.hmm.lexicon import as_lexicon, read_lexicon

ARPA = """A preamble that mentions \\data\\ in passing.

\\data\\
ngram 1=4
ngram 2=3
ngram 3=1

\\1-grams:
-0.7\t</s>
-99\t<s>\t-0.3
-0.5\tcafé\t-0.2
-0.6\tno\t-0.1

\\2-grams:
-0.2\t<s> café\t-0.4
-0.3\tcafé no
-0.1\tno </s>

\\3-grams:
-0.05\t<s> café no

\\end\\
"""
LEXICON = ";;; a comment\ncafé K AE F EY\nno N OW\nno(2) N AH\n"
SAVED_AS = {
    "utf-8": lambda text: text.encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "crlf and blanks": lambda text: text.replace("\n", " \r\n\r\n").encode(),
    "spaces": lambda text: text.replace("\t", "   ").encode(),
    "semicolons": lambda text: text.replace("\t", ";").replace("no N", "no;N").encode(),
    "decomposed": lambda text: text.replace("é", "e\u0301").encode(),
}


def score(grammar, words):
    state, total = 0, 0.0
    for word in words:
        state, step = next(
            (target, backoff + weight)
            for node, backoff in grammar.backed_off(state)
            for source, target, label, weight in grammar.arcs
            if (source, label) == (node, word)
        )
        total += step
    return total + next(
        b + grammar.finals[n] for n, b in grammar.backed_off(state) if n in grammar.finals
    )


@pytest.mark.parametrize("form", SAVED_AS)
def test_arpa_scores_as_worked_by_the_back_off_rule(tmp_path, form):
    (tmp_path / "lm").write_bytes(SAVED_AS[form](ARPA))
    grammar = read_arpa(tmp_path / "lm", ["CAFÉ", "NO"])
    assert score(grammar, ["CAFÉ", "NO"]) / math.log(10) == pytest.approx(-0.2 - 0.05 - 0.1)
    expected = (-0.3 - 0.6) + (-0.1 - 0.5) + (-0.2 - 0.7)
    assert score(grammar, ["NO", "CAFÉ"]) / math.log(10) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ARPA[:-8], "truncated"),
        (ARPA.replace("-0.3\tcafé no\n", ""), "declares"),
        (ARPA.replace("-0.6", "-0,6"), "line 12"),
        (ARPA.replace("2=3", "2=3000000"), "Prune"),
        ("hello", "no ARPA"),
    ],
)
def test_bad_arpa(tmp_path, text, message):
    (tmp_path / "lm").write_text(text, "utf-8")
    with pytest.raises(lr.RobustError, match=message):
        read_arpa(tmp_path / "lm", ["café", "no"])


def test_words_that_arpa_lacks_are_reported(tmp_path):
    (tmp_path / "lm").write_text(ARPA, "utf-8")
    with pytest.warns(UserWarning, match="cannot be recognised: yes"):
        read_arpa(tmp_path / "lm", ["café", "no", "yes"])


def test_a_model_with_no_usable_ngram_is_refused(tmp_path):
    (tmp_path / "lm").write_text("\\data\\\nngram 2=1\n\\2-grams:\n-1 x a\n\\end\\\n")
    with pytest.raises(lr.RobustError, match="No word"):
        read_arpa(tmp_path / "lm", ["a"])


def test_the_estimated_bigram_sums_to_one():
    grammar = bigram(["a", "b", "c"], [["a", "b"], ["a", "a", "b"], ["b"]])
    for state in grammar.backoffs:
        following = {}
        for node, backoff in grammar.backed_off(state)[::-1]:
            following |= {w: backoff + s for source, _, w, s in grammar.arcs if source == node}
            following |= {"end": backoff + grammar.finals[node]} if node in grammar.finals else {}
        assert sum(map(math.exp, following.values())) == pytest.approx(1)
    assert score(grammar, ["a", "b"]) > score(grammar, ["b", "a"]) > score(grammar, ["c", "c"])


@pytest.mark.parametrize("form", SAVED_AS)
@pytest.mark.parametrize("title", ["", "Word\tPronunciation\n"])
def test_lexicon(tmp_path, form, title):
    (tmp_path / "lexicon").write_bytes(SAVED_AS[form](title + LEXICON))
    expected = as_lexicon({"café": ["K", "AE", "F", "EY"], "no": ["N OW", "N AH"]})
    assert read_lexicon(tmp_path / "lexicon") == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"no N OW\nyes\n", "line 2.*no phones"),
        (b"no 1.0 N OW\nyes Y\n", "probability"),
        (b"no,N OW\n", "commas"),
        (b"Pronouncing dictionary\nno N OW\n", "title"),
        (b"\n", "no entries"),
    ],
)
def test_bad_lexicon(tmp_path, content, message):
    (tmp_path / "lexicon").write_bytes(content)
    with pytest.raises(lr.RobustError, match=message):
        read_lexicon(tmp_path / "lexicon")


@pytest.mark.parametrize("word", ["10\u00a0000", "山田\u3000太郎", "r&amp;b", "1,000", '"quote'])
def test_words_are_split_as_kaldi_splits_them(tmp_path, word):
    (tmp_path / "lexicon").write_text(f"a A\n{word}\tA B\nb B\n", "utf-8")
    assert read_lexicon(tmp_path / "lexicon")[word] == [["A", "B"]]
    arpa = f"\\data\\\nngram 1=2\n\\1-grams:\n-1 </s>\n-1\t{word}\n\\end\\\n"
    (tmp_path / "lm").write_text(arpa, "utf-8")
    assert [arc[2] for arc in read_arpa(tmp_path / "lm", [word]).arcs] == [word]


@pytest.mark.parametrize("numbers", ["1", "0.5", "1.0 0.2 1.3 9e-1"])
def test_pronunciation_probabilities_are_not_phones(tmp_path, numbers):
    (tmp_path / "lexiconp.txt").write_text(f"a {numbers} A\nb {numbers} B A\n")
    with pytest.warns(UserWarning, match="probabilities"):
        assert read_lexicon(tmp_path / "lexiconp.txt") == {"a": [["A"]], "b": [["B", "A"]]}
