"""From cells, swaths and stations to locations, and from times to events."""
