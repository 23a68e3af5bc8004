"""The log-frequency view: a row per bin, and frame l at the sample l·hop, as in librosa."""
