"""The margins' compiled loops. Each takes all the fits or draws of one series in a single call."""
