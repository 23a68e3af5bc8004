"""Other libraries' functions and layers, with their signatures and numbers, on our engine. None of them is needed."""
