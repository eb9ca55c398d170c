"""GPS fixes to link times."""
