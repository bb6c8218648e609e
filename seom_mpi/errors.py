"""The failures that a user is told of in one message, without a traceback."""


class InputError(ValueError):
    """The input or the request can't be served. The message names the key and the cause."""


class RunError(RuntimeError):
    """A run failed after it started. Its last checkpoint is whole."""
