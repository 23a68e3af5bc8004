"""Non-negative matrix factorisation: a recording as components that add up to it. They count from 0."""
