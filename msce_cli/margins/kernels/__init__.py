"""The margins' compiled loops. Each takes all the fits or draws of a batch of series in a single call."""
