"""What stored numbers mean: times, packing, units and positions."""
