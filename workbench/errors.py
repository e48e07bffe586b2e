"""The two ways a request can fail. The command line maps them to exit codes 2 and 1."""


class InputError(ValueError):
    """The market, file or option is not valid. The message names the place and the cause."""


class UndecidedError(RuntimeError):
    """The input is fine, but the answer was not reached. Nothing is claimed either way."""
