"""One module per stage: read, call the maths, write."""
