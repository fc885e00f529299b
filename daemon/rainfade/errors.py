"""The one error that users are meant to see."""


class RainfadeError(Exception):
    """Something a person can put right. The message names the cause and the fix."""
