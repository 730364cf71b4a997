"""Why a system errs: on which words, on which audio, and where the transcript is at fault."""
