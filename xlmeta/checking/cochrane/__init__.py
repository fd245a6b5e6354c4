"""A Cochrane review's exported analyses, each held against its own data and settings."""
