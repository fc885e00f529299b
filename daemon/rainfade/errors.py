"""The errors that users are meant to see."""


class RainfadeError(Exception):
    """Something a person can put right. The message names the cause and the fix."""


class ArchiveError(RainfadeError):
    """The archive cannot be read or written. Every fault of SQLite is raised as this."""


class DamagedArchiveError(ArchiveError):
    """The file is corrupt. Trying again does not help."""


class UnavailableArchiveError(ArchiveError):
    """A fault that can pass: a lock that another program holds, or a full or failing disk."""
