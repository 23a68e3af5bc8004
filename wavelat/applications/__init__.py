"""One folder per application, each with its default bank, its public function and its result."""
