"""One thin module per command, named after it. Each defines `command`, and loads NumPy only when that runs."""
