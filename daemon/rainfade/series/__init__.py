"""The words that all parts share: quantities, flags, minutes and spans."""
