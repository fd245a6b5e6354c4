"""Someone else's meta-analysis: finds its studies and results, says what they are, and looks for the slip."""
