"""Where things lie: grids, distances, tapers, local domains and interpolation."""
