"""The command line: the commands, the options that they share, and their reports."""
