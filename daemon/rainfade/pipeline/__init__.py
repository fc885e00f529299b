"""Keeps the archive's minutes in step with its readings. `rainfade.derive` does the sums."""

from rainfade.pipeline.deriver import Deriver, derive_pending

__all__ = ["Deriver", "derive_pending"]
