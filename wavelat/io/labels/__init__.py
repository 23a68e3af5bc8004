"""Onset labels: reading them as people and their programs save them, and writing them.

A file gives its times or a message, and never other numbers.
"""

from wavelat.io.labels.files import CSV_HEADER, find_labels, format_onsets, label_candidates, read_labels

__all__ = ["CSV_HEADER", "find_labels", "format_onsets", "label_candidates", "read_labels"]
