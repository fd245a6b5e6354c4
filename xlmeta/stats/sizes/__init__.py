"""Effect sizes, and what the raw data behind them must satisfy."""
