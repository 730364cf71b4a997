"""Users' text as Matplotlib must be given it, to show it as it is."""

from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

from lhotse_robust.report.tables import printable

DEFAULT_FAMILY = "DejaVu Sans"  # which comes with Matplotlib
ZERO_WIDTH_SPACE = "\u200b"


def plain(text: str) -> str:
    """Dollar signs would begin mathematics, and a legend leaves out what begins with an underscore.

    A letter that no installed font has is shown by its number, so that names can be told apart.
    """
    text = "".join(c if _family_with(c) else f"<U+{ord(c):04X}>" for c in printable(text))
    return (ZERO_WIDTH_SPACE if text.startswith("_") else "") + text.replace("$", r"\$")


def with_fonts(figure: Figure) -> Figure:
    """Let the figure's text fall back on the fonts that have its letters."""
    texts = figure.findobj(Text)
    letters = {letter for text in texts for letter in text.get_text() if not letter.isascii()}
    families = sorted(set(filter(None, map(_family_with, letters))))
    for text in texts:
        text.set_fontfamily([*text.get_fontfamily(), *families])
    return figure


@cache
def _family_with(letter: str) -> str | None:
    fonts = font_manager.fontManager.ttflist
    upright = {font.name for font in fonts if (font.style, font.weight) == ("normal", 400)}
    for family in sorted(upright, key=lambda name: (name != DEFAULT_FAMILY, name)):
        file = font_manager.findfont(font_manager.FontProperties(family=[family]))
        is_boxes = family.replace(" ", "").startswith("LastResort")  # one box for a whole script
        if not is_boxes and font_manager.get_font(file).get_char_index(ord(letter)):
            return family
    return None
