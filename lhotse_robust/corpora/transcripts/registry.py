"""The formats of transcripts with times."""

from lhotse_robust.corpora.transcripts import nist, subtitles, textgrid

# In order of preference, for a recording that has several.
_FORMATS = [nist.Stm(), textgrid.TextGrid(), subtitles.Subtitles(), nist.Ctm()]
FORMATS = {suffix: reader for reader in _FORMATS for suffix in reader.suffixes}
