"""Early exercise is a product. Asked for anywhere else, it must not be priced as if it were not there."""

from levydask.inputs.spelling.words import squeezed

_WORDS = ("exercise", "american", "bermudan")  # each is matched anywhere in a name or a value
_ADVICE = "levydask prices early exercise only of a call or put, whose product is american or bermudan"


def not_priced(text: str) -> str | None:
    """The refusal, if a column's name or a value asks for it."""
    return _ADVICE if any(word in squeezed(text) for word in _WORDS) else None
