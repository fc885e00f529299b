"""Data in and out: logger files, exports, and the reader behind `rainfade.open`."""
