import pytest
from hypothesis import given
from hypothesis import strategies as st

from lhotse_robust.errors import RobustError
from lhotse_robust.scoring.conventions import notes_on_conventions
from lhotse_robust.scoring.counts import ErrorCounts
from lhotse_robust.scoring.normalization import NORMALIZATIONS, Tokenizer
from tests.support import need_runtime


def scored(said, heard, **options):
    counts = ErrorCounts.of([Tokenizer.suiting([said], **options).pair(said, heard)])
    return counts.errors[0], counts.words[0]


@pytest.mark.parametrize(
    ("said", "heard", "errors", "length"),
    [
        ("MISTER SMITH DIDN'T PAY THE TWENTY FIVE DOLLARS", "Mr. Smith didn’t pay the $25.", 0, 9),
        ("pay twenty five dollars", "Pay $26.", 1, 4),
        ("it is five dollars and fifty cents", "It is $5.50.", 0, 7),
        ("five five one two", "5 5 1 2", 0, 4),
        ("five five one two", "5513", 1, 4),
        ("oh seven nine", "079", 0, 3),
        ("5 5 1 2", "five five one three", 1, 4),
        ("twenty five", "two five", 1, 2),
        ("in nineteen eighty four", "In 1985.", 1, 4),
        ("in 1984", "in nineteen eighty four", 0, 2),
        ("a hundred and five and the twenty first", "105 and the 21st", 0, 8),
        ("up three point five percent", "Up 3.5%", 0, 5),
        ("i have ten apples", "i have apples", 1, 4),
        ("i want 5 apples", "I want five apples.", 0, 4),
        ("it is one million", "It is 1,000,000.", 0, 4),
        ("at nine a m or ten thirty p m", "At 9:00 AM, or 10:30 p.m.", 0, 7),
        ("at nine o'clock", "At 9:00.", 0, 3),
        ("my pin is 4 8 1 5 9 2", "My PIN is 481593.", 1, 9),
        ("call 555-123-4567", "call five five five one two three four five six eight", 1, 4),
        ("it is 100 200", "it is one hundred two hundred", 0, 4),
        ("it is two and a half", "It is 2.5.", 0, 6),
        ("it is five dollars fifty", "It is $5.50.", 0, 5),
        ("it is a hundred or minus five", "It is 100 or -5.", 0, 7),
        ("it is -5", "it is 5", 1, 4),
        ("it was 2-1", "it was twenty one", 1, 4),
        ("it was 2-1", "it was two one", 0, 4),
        ("我们（北京大学的学生）去（笑）", "我们北京大学的学生去", 0, 10),
        ("كتاب علي ۱۴۰۰", "کتاب علی 1400", 0, 3),
        ("അവന്\u200d", "അവൻ", 0, 1),
        ("น้ำ", "น้ำ", 0, 3),
        ("er kommt um acht", "er kommt acht", 1, 4),
        ("j o h n", "j zero h n", 1, 4),
        ("j o h n", "J 0 H N", 1, 4),
        ("the cause of it", "the because of it", 1, 4),
        ("the colour of it", "The color of it!", 0, 4),
        ("set timer for twenty minutes", "Set timer for 20 minutes.", 0, 5),
        ("{breath} the [door] train <unk> is(2) ++UM++ (laughs) late", "♪ the train is late", 0, 4),
        ("the train (the slow one) is ((very)) late", "the train the slow one is very late", 0, 8),
        ("um die Ecke, schön", "Um die Ecke schon.", 1, 4),
        ("DIE STRASSE IST GROSS", "die Straße ist groß", 0, 4),
        ("Işık İzmir yolunda", "ışık izmir yolunda", 0, 3),
        ("sık sık", "SIK SİK", 1, 2),
        ("ΚΑΛΟΣ ΚΟΣΜΟΣ", "Καλός κόσμος", 0, 2),
        ("πότε ήρθες", "ποτέ ήρθες", 1, 2),
        ("ещё оди\u0301н день", "еще один день", 0, 3),
        ("ذَهَبَ الوَلَدُ", "ذهب الولـد", 0, 2),
        ("שָׁלוֹם עוֹלָם", "\u200fשלום עולם", 0, 2),
        ("किताब अच्छी है", "कातिब अच्छी है।", 1, 3),
        ("this is the किताब that you want", "this is the कातिब that you want", 1, 7),
        ("我们明天去看电影。", "我们 今天 去看电影", 1, 8),
        ("我们用 iPhone 打电话", "我们用iphone打电话", 0, 7),
        ("meet at the 北京大学 gate", "meet at the北京 大雪gate", 1, 8),
        ("コーヒーがほしい", "コーヒーかほしい。", 1, 8),
        ("ฉันกินข้าว", "ฉันกินขาว", 1, 10),
    ],
)
def test_only_real_differences_count(said, heard, errors, length):
    assert scored(said, heard) == (errors, length)


@pytest.mark.parametrize("normalization", ["english", "whisper", "digits"])
def test_a_model_may_repeat_a_digit_for_ever(normalization):
    assert scored("it is 5", "it is " + "9" * 5000, normalization=normalization)[0] >= 1


def test_choices_overrule_the_guess():
    assert Tokenizer.suiting(["the end."], "none")("the end.") == ["the", "end."]
    assert Tokenizer.suiting(["a b"], unit="char")("ab c") == ["a", "b", "c"]
    assert scored("ten", "one zero", normalization="digits") == (0, 2)
    assert scored("KIRK", "kirk") == scored("KIRK", "kırk", language="tr-TR") == (0, 1)
    assert scored("ten um", "10", language="pl") == (2, 2)
    with pytest.raises(RobustError, match="--language Turkish"):
        scored("a", "a", language="Turkish")


def test_the_standard_is_the_normaliser_that_transformers_has():
    need_runtime("transformers")
    from transformers.models.whisper.english_normalizer import EnglishTextNormalizer

    theirs = EnglishTextNormalizer({"colour": "color"})
    text = (
        "Mr. O'Neil's kinda sure: the cause (of it) is $20.50, um, or one oh five colour [x] ’til"
    )
    assert Tokenizer("whisper", "word")(text) == theirs(text).split()
    assert Tokenizer("whisper", "word").pair("[noise]", "thank you") == ([], [])


WORDS = "oh o and point one twenty hundred million dollars cent $ 0 07 1.5 25 % 9:00 ( ) st ٣ 北"
TEXTS = st.text() | st.lists(st.sampled_from(WORDS.split())).map(" ".join)


@given(TEXTS, TEXTS, st.sampled_from(NORMALIZATIONS))
def test_any_text_equals_itself_and_has_one_length(said, heard, normalization):
    errors, length = scored(said, said, normalization=normalization)
    assert (errors, length) == (0, scored(said, heard, normalization=normalization)[1])


@pytest.mark.parametrize(
    ("said", "heard", "cause"),
    [
        ("le train a vingt minutes de retard", "le train a 20 minutes de retard", "digits"),
        ("这个问题很难说清楚", "這個問題很難說清楚", "traditional"),
        ("добар дан", "dobar dan", "another script"),
        ("schöne Grüße", "schoene grusse", "accents"),
        ("the ice cream van", "the icecream van", "spaces"),
        ("john (and mary) came", "john and mary came", "brackets"),
        ("the train is late", "a drain was light", None),
        ("我们明天去", "我们今天去", None),
    ],
)
def test_a_convention_that_explains_errors_is_named(said, heard, cause):
    notes = notes_on_conventions(Tokenizer.suiting([said]), [(said, heard)])
    assert [cause in note for note in notes] == [True] * bool(cause)
