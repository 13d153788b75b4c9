"""One event per storm, from records of any length."""
