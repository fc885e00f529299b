"""Polls the devices, dates their readings, and stores them."""
