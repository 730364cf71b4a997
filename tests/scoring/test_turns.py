import warnings

import pytest

import lhotse_robust as lr
from lhotse_robust.scoring.counts import ErrorCounts, align
from lhotse_robust.scoring.normalization import Tokenizer
from lhotse_robust.scoring.turns import Transcript, spoken_parts

WORDS = "good morning", "my card is lost", "one moment"


def spoken(*texts):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        parts = list(spoken_parts([Transcript(text, "a.txt", "call_01") for text in texts]))
    return parts, " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    "layout",
    [
        "AGENT: {}\nCALLER: {}\nAGENT: {}",
        "agent:{}\n\ncustomer : {}\n{}",
        "Agent: {} Customer: {} Agent: {}",
        "Ann: {} Bob: {} Ann: {}",
        "A: {} B: {} A: {}",
        "Ann Lee: {}\nDr. van der Berg: {}\nAnn Lee: {}",
        "Lee, Ann (she/her): {}\nRay, Bo [Acme]: {}\nLee, Ann (she/her): {}",
        "Ann\xa0Lee:\xa0{}\n\x1b[32mBo: {}\x1b[0m\n\u200eAnn Lee: {}",
        "ann: {}\nbo ray: {}\nann: {}",
        "张三：{}\n李四：{}\n张三：{}",
        "**Agent:** {}\n**Caller**: {}\n- Agent: {}",
        "1. Agent: {}\n2. Caller: {}\n3. Agent: {}",
        "Agent\t{}\nCaller\t{}\nAgent\t{}",
        "Agent - {}\nCaller - {}\nAgent - {}",
        "[Agent] {}\n[Caller] {}\n[Agent] {}",
        "Speaker 1\n{}\nSpeaker 2\n{}\nSpeaker 1\n{}",
        "Ann Lee  0:03\n{}\n\nBo Ray  12:07\n{}\n\nCy  1:02:09\n{}",
        "00:00:01 Speaker 1\n{}\n00:00:02 Speaker 2\n{}\n00:00:04 Speaker 1\n{}",
        "[00:01] Ann: {}\n[00:02] Bob: {}\n[00:04] Cy: {}",
        "[00:01] Agent: {} [00:02] Caller: {} [00:04] Agent: {}",
        "Ann [00:01:02]: {}\nBob [00:01:05]: {}\nCy [00:01:09]: {}",
        "Speaker 1    00:00:01    {}\nSpeaker 2    00:00:02    {}\nSpeaker 1    00:00:04    {}",
        "Ann (00:01) {}\nBob (00:02) {}\nAnn (00:04) {}",
        "10:30 AM Ann: {}\n10:31 AM Bob: {}\n10:31 AM Ann: {}",
        "0:00\n{}\n0:02\n{}\n0:04\n{}",
        "3.50 4.10 A: {}\n5.00 6.25 B: {}\n7.00 8.00 A: {}",
        "0.00\t1.10\tAnn\t{}\n2.00\t3.10\tBob\t{}\n4.00\t5.00\tAnn\t{}",
        "sw2001A-ms98-a-0001 1.5 2.5 {}\nsw2001A-ms98-a-0002 3.0 4.0 {} {}",
        "utt_1 {}\nutt_2 {}\nutt_3 {}",
        "call_01 {} {} {}",
        "1\n00:00:01,000 --> 00:00:02,000\n{}\n\n2\n00:00:03,000 --> 00:00:04,000\n{}\n{}",
        "Call of 3 May\nDuration: 00:07\n\nAgent: {}\nCaller: {}\nAgent: {}",
        '["{}", "{}", "{}"]',
        "['{}', '{}', '{}']",
        '[{{"start": 2, "text": ["{1}", "{2}"]}}, {{"start": 0.5, "text": "{0}"}}]',
        '{{"results": [{{"alternatives": [{{"transcript": "{} {} {}"}}, {{"transcript": "x"}}]}}]}}',
        "{{ {} / {{ hi / @ }} }} {} {{ @ / uh }} {}",
    ],
)
def test_only_the_words_remain(layout):
    (part,), _ = spoken(layout.format(*WORDS))
    assert part.text.split() == " ".join(WORDS).split()


PROSE = [
    "Note: the train leaves at 10:30.",
    "10:30 is when we meet\n11:15 is when we leave",
    "9:00 - 10:00 is the first lesson",
    "At 10:30: coffee.\nAt 11:00: tea.",
    "He said: come in.\nShe said: no.\nHe said: why not?",
    "There is one rule: ask the customer: what is wrong?",
    "Ingredients: flour and eggs\nMethod: mix them",
    "Warning: mind the gap.\nWarning: doors are closing.",
    "Genesis 1:1 and John 3:16",
    "The ratio is 3:1, see https://example.org",
    "1.50 2.50 and 3.50 are the prices",
    "555-123-4567 is mine\n555-123-9999 is hers",
    "Operator",
    "Hello [00:00:05]",
    "Agent\nplease",
    "A\nB\nC",
    "Doctor Who is on at 7:30",
    "Monday 10:30",
    "他说：你好\n他说：再见",
    "[laughs] 'cause I can",
]


def test_prose_is_not_changed_alone_or_together():
    for texts in [*zip(PROSE), PROSE]:
        assert [part.text for part in spoken(*texts)[0]] == list(texts)


def test_no_word_of_real_corpora_is_changed(corpora):
    parts = [
        *lr.prepare_an4(corpora / "an4").values(),
        *lr.prepare_timit(corpora / "timit-sample").values(),
    ]
    texts = [segment.text for part in parts for segment in part["supervisions"]]
    texts += [path.read_text() for path in (corpora / "timit-sample").glob("*/*.txt")]
    for path in (corpora / "librispeech-sample").rglob("*.trans.txt"):
        texts += [line.split(" ", 1)[1] for line in path.read_text().splitlines()]
    assert len(texts) >= 1078 + 160 + 100
    for given in (texts, ["\n".join(texts)]):
        assert [part.text for part in spoken(*given)[0]] == given


def test_a_label_becomes_the_speaker_and_a_guess_is_named():
    parts, warned = spoken("Ann: hi", "Speaker 2: yes", "Ann: so Speaker 2: no")
    assert [part.speaker for part in parts] == ["Ann", "call_01-Speaker 2", None]
    assert "['Ann'] are taken for speakers' labels" in warned
    parts, warned = spoken("Ann: hi", "yes", "no")
    assert (parts[0].text, "['Ann'] may be speakers' labels" in warned) == ("Ann: hi", True)


@pytest.mark.parametrize("text", ['{"text": "cut sho', '{"label": "yes"}', '["a", "b'])
def test_json_without_words_is_refused_and_never_erased(text):
    with pytest.raises(lr.RobustError, match=r"a\.txt: the transcript .* is JSON"):
        spoken(text)
    assert Tokenizer("basic", "word")(text)


@pytest.mark.parametrize(
    ("reference", "hypothesis", "errors", "words"),
    [
        ("[laughter-yes] them_1 [shure/sure] [noise/music]", "yes them sure", 0, 3),
        ("so (you) (know) it is", "so you know it is", 0, 3),
        ("so (you) (know) it is", "so it is you", 1, 3),
        ("(the) the end", "the end", 0, 2),
        ("if x < 3 and y > 4", "if x 3 y 4", 1, 6),
        ("yes (SomeLongName_2009-12.50-14.75-F0_M-S27)", "yes", 0, 1),
        ("yes please", '{"text": "yes please"}', 0, 2),
        ("yes", 'got {"text": "yes"}', 2, 1),
    ],
)
def test_marks_of_corpora(reference, hypothesis, errors, words):
    counts = ErrorCounts.of([Tokenizer("english", "word").pair(reference, hypothesis)])
    assert (counts.errors[0], counts.words[0]) == (errors, words)


def test_a_long_transcript_is_aligned_with_the_fewest_errors():
    reference = [f"w{index}" for index in range(20_000)]
    hypothesis = ["new", *reference[:50], "wrong", *reference[51:9000], *reference[9002:]]
    wrong = [pair for pair in align(reference, hypothesis) if pair[0] != pair[1]]
    assert wrong == [("", "new"), ("w50", "wrong"), ("w9000", ""), ("w9001", "")]
    counts = ErrorCounts.of([(reference, hypothesis)])
    assert (counts.substitutions, counts.deletions, counts.insertions) == (1, 2, 1)
