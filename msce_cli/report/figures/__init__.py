"""Every figure, drawn from artefacts alone."""
