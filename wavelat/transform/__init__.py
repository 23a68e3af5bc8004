"""The numerical core. It opens no file and prints nothing."""
