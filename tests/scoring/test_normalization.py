import pytest

from lhotse_robust.scoring.counts import count_errors
from lhotse_robust.scoring.normalization import Tokenizer


@pytest.mark.parametrize(
    ("said", "heard", "errors", "length"),
    [
        ("MISTER SMITH DIDN'T PAY THE TWENTY FIVE DOLLARS", "Mr. Smith didn’t pay the $25.", 0, 8),
        ("five five one two", "5 5 1 2", 0, 4),
        ("five five one two", "5513", 1, 4),
        ("i want 5 apples", "I want five apples.", 0, 4),
        ("it is one million", "It is 1,000,000.", 0, 4),
        ("the colour of it", "The color of it!", 0, 4),
        ("um die Ecke, schön", "Um die Ecke schon.", 1, 4),
        ("किताब अच्छी है", "कातिब अच्छी है।", 1, 3),
        ("我们明天去看电影。", "我们 今天 去看电影", 1, 8),
        ("ฉันกินข้าว", "ฉันกินขาว", 1, 10),
    ],
)
def test_only_real_differences_count(said, heard, errors, length):
    tokens = Tokenizer.suiting([said])
    counts = count_errors(tokens(said), tokens(heard))
    assert (sum(counts[1:]), counts[0]) == (errors, length)


def test_choices_overrule_the_guess():
    assert Tokenizer.suiting(["the end."], "none")("the end.") == ["the", "end."]
    assert Tokenizer.suiting(["a b"], unit="char")("ab c") == ["a", "b", "c"]
