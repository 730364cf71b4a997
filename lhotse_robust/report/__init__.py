"""Results in; tables, plots, advice and one HTML page out."""
