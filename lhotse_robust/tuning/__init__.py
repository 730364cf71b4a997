"""Making a model better, with the engine as the judge."""
