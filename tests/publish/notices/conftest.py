from tests.support.rig import rig  # noqa: F401  (the whole daemon, not the sinks' rig)
