"""The failures that users are meant to see. Their text is the whole message."""


class LevydaskError(Exception):
    """Base class of levydask's own errors."""


class InputError(LevydaskError, ValueError):
    """The job, or the place asked for its results, cannot be used. Nothing was changed."""


class RunError(LevydaskError):
    """The cluster or the storage failed, or the store is in use. The same call can be tried again."""


class TradeError(LevydaskError):
    """One trade cannot be priced. It becomes that trade's message and never leaves a run."""
