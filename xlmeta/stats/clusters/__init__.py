"""Effects that share a study: the three-level model, averaging, and robust inference."""
