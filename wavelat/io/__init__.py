"""Audio, coefficient files, configs, labels and the cache."""
