"""The errors that bad input causes. Their messages are written for the user."""


class IsekfError(Exception):
    """Base of every error this package raises on purpose."""


class ParameterError(IsekfError, ValueError):
    """A parameter or argument has a wrong name, type, shape or value."""


class RecordingError(IsekfError):
    """A recording cannot be read, or a result cannot be written."""


class CheckFailedError(IsekfError):
    """A command has done its work, and the result fails the check that was asked for."""
