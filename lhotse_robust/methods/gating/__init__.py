"""The detector of whole utterances that extractors from earlier releases hold."""
