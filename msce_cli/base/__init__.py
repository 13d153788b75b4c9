"""What everything else stands on: arrays, geometry, text, errors, the console, numba and workers."""
