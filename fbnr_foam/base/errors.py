"""The errors that are the input's fault, not the program's."""


class FbnrError(Exception):
    """Bad input or a failed write. The message is complete: it names the file and the cause."""


class IncompleteError(FbnrError):
    """A file is missing or ends early, as one does while a solver is still writing it."""


class RequestError(FbnrError):
    """The options ask for what the case does not have, so no time can be done."""
