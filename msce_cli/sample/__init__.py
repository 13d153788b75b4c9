"""The synthetic sample that `msce init` writes."""
