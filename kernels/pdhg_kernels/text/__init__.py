"""The inner loops of the file readers: tokens, numbers, names and the LP grammar."""
