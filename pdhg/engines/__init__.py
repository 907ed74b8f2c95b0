"""Where the iterates live. An engine holds the vectors and runs programs; a method sees scalars."""
