"""What follows from the frame operator: bounds, duals and their cache, the search and the coverage."""
