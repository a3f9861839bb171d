"""[weather]: rain and evaporative demand from a station's records, as ordinary series."""
