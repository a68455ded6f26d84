"""The studies of one site's capacity."""
