"""Telephone lines, speech codecs, GSM channel coding and radio, on plain arrays."""
