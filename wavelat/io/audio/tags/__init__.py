"""A recording's tags, on their way into a processed copy of it."""
