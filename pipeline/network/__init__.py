"""The road network: importers, tiles and snapping."""
