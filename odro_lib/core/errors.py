"""The errors that the library raises on purpose. Each message names the cause and the next step."""


class OdroError(Exception):
    """Base class. The message is a sentence that can be shown to a user as it is."""


class InputError(OdroError, ValueError):
    """An argument, a setting or a file cannot be used."""


class SolverError(OdroError, RuntimeError):
    """A solver ended without a decision that can be trusted."""
