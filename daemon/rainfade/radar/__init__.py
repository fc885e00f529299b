"""Weather radar as a source of rain along the links and over the gauges.

paths.py    where the radar is looked at: each link's pieces, and each gauge's point
formats/    a file -> sweeps or grids. Only this needs the extra `radar`.
sweep.py    a polar sweep -> what is kept of it
scan.py     what is kept: the values along the paths, and a small map
maps.py     the map, as a PNG
reader.py   runs `formats` in a child process, with limits on its memory and its time
store.py    scans into the archive, and out again
series.py   kept scans -> the series. `rainfade.pipeline.radar` stores them.
"""
