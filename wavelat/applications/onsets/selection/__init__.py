"""Which of the onsets that were found to keep: those of pitched sounds, and those that are far enough apart."""
