"""Random stories, told to the real daemon on a stepped clock and checked against the truth.

A story is a list of acts, such as a shower, a power cut or an import. `world` has the station and
its instruments, `acts` what can happen to them, `checks` what must hold at the end, and `telling`
makes and runs a story. `python -m tests.stories 0 2000` tells many, and shortens those that fail.
"""
