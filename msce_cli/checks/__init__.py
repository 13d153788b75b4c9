"""Checks of a fitted study, as the variables of validation.nc."""
