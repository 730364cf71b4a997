"""GSM: its speech codecs, channel coding and fading radio link."""
