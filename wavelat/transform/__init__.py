"""What the transforms are: wavelets, rows, delays, a bank's design and its filters; and those for comparison."""
