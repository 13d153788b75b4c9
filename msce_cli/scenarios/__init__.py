"""Conditional simulation in physical units: the level, and the chances of exceeding limits."""
