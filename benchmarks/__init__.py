"""Measurements of rainfade, beside its peers. `make bench` runs them."""
