"""Link networks on paper: levels, margins, outage and interference.

The method is that of L. Gęborys (1977, 1980). Every path counts as free space, so the result is a
screening: a person checks the terrain only for the pairs that fail.
"""
