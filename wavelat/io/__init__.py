"""Users' files: audio, coefficients, factors and labels."""
