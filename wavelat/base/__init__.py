"""What every other part needs: checks of arguments and arrays, progress, memory, and safe reading and writing."""
