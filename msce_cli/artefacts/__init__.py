"""The files that pass between stages: their variables, provenance, checked reads and atomic writes."""
