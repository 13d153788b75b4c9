"""Readers of source files, product definitions, and matching to locations and times."""
