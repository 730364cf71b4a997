"""Text in, numbers out: normalising, counting errors, intervals and paired tests."""
