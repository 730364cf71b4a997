"""Labels, written in a model's letters or in its style."""

from itertools import product

import pytest

from lhotse_robust.scoring.alphabet import Alphabet
from lhotse_robust.scoring.respelling import spellings

CAPITALS = Alphabet("ABCDEFGHIJKLMNOPQRSTUVWXYZ'".__contains__, "en")


@pytest.mark.parametrize(
    ("label", "spelt"),
    [
        ("I’m off-line, [cough] OK?", "I'M OFF LINE OK"),
        ("The 61C at 10:05pm", "THE SIXTY ONE C AT TEN OH FIVE P M"),
        ("$1,200 & 5%", "ONE THOUSAND TWO HUNDRED DOLLARS AND FIVE PERCENT"),
        ("21st, 5th, 30th", "TWENTY FIRST FIFTH THIRTIETH"),
        ("in 1984 call 0412", "IN NINETEEN EIGHTY FOUR CALL ZERO FOUR ONE TWO"),
        (
            "1.5s or 10seconds at -5 for $1",
            "ONE POINT FIVE S OR TEN SECONDS AT MINUS FIVE FOR ONE DOLLAR",
        ),
        ("Café Straße", "CAFE STRASSE"),
    ],
)
def test_what_a_model_cannot_write_is_spelt_out(label, spelt):
    assert CAPITALS.spell(label)[::2] == (spelt, set())


def test_what_cannot_be_spelt_is_named():
    assert CAPITALS.spell("Ωmega # 中").unwritable == {"Ω", "#", "中"}
    assert Alphabet(CAPITALS.can_write, "de").spell("um 3 Uhr").unwritable == {"3"}


def texts(label, hypothesis, language="en"):
    return {"".join(ways).strip() for ways in product(*spellings(label, hypothesis, language))}


@pytest.mark.parametrize(
    ("label", "hypothesis"),
    [
        ("i'm going to c m u at one p m", " I'm going to CMU, at 1pm."),
        ("the sixty one c at ten thirty", "The 61C at 10:30?"),
        ("YES PLEASE", "Yes, please!"),
        ("我们走吧", "我们，走吧。"),
    ],
)
def test_a_model_that_has_the_words_keeps_its_own_text(label, hypothesis):
    assert texts(label, hypothesis) == {hypothesis.strip()}


@pytest.mark.parametrize(
    ("label", "hypothesis", "wanted"),
    [
        ("to forbes at one p m", "To Ford's, at 1pm.", "To Forbes, at 1pm."),
        ("take me to u p m c", "Take me to you pimsy.", "Take me to UPMC."),
        ("right now", "Right now. Right now. Right now.", "Right now."),
        ("no thanks", "Thanks.", "No, thanks."),
        ("at ten thirty", "At and dirty.", "At 10:30."),
        ("I WANT TO PAY", "I won two play.", "I want to pay."),
        ("we'll call you", "Well, call you.", "We'll call you."),
        ("it is 3.5", "It is 35.", "It is 3.5."),
        ("every day", "Everyday.", "Every day."),
    ],
)
def test_a_wrong_word_gives_way_to_the_labels(label, hypothesis, wanted):
    found = texts(label, hypothesis)
    assert wanted in found
    assert all(text[0].isupper() and text.endswith(".") for text in found)
    assert hypothesis not in found
