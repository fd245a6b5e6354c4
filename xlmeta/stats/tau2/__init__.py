"""The between-study variance: its estimators and intervals."""
