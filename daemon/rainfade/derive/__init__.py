"""From readings to minutes: pure functions on arrays.

Each result depends on a bounded stretch of its input and on no carried state. So deriving in
pieces gives the same values as deriving at once.
"""
