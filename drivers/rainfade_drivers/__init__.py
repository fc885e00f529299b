"""Buses, protocol parsers and instrument profiles."""
