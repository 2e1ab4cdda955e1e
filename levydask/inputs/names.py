"""How names typed in one file match those in another."""

import unicodedata


def folded(name: str) -> str:
    """A name without its letter case, its spacing and its Unicode spelling."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())
