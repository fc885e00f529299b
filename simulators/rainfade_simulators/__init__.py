"""Simulated weather and instruments."""
