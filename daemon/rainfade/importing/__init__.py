"""Takes logger files into the archive."""
