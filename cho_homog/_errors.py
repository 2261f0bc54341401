"""The two ways in which stage one fails."""


class InputError(ValueError):
    """An argument or a file cannot be used. The message says why, and what to try."""


class PatternError(RuntimeError):
    """A pattern did not converge, melted, or changed class. The message names σ and γ."""
