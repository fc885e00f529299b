"""Formulas, statistics and predictions: pure numpy, with no knowledge of stations or archives.

Import the module that you need. Rates are in mm/h, percentages are of time, NaN means missing.
"""
