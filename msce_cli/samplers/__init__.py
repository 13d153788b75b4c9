"""Samplers for a log density on a box, their checkpoints and their diagnostics."""
