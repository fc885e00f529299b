"""Data out: CSV, Parquet, NetCDF, and the reader behind `rainfade.open`."""
