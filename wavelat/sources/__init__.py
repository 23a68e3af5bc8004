"""What an application is given: audio or coefficients, joined to the transform that belongs to them."""
