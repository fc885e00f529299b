"""Reads a logger's file into streams of readings. Nothing here touches the archive.

bytes (`text`) -> rows (`rows`) -> header and time columns (`layout`) -> columns (`table`)
-> UTC (`stamps`, `zones`) -> streams (`streams`). `read.read_file` runs them all.
"""
