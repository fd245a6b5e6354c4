"""The Word report: what it says, as plain blocks, and how those are set."""
