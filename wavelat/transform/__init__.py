"""The numerical core. It opens no file of the user's and prints nothing."""
