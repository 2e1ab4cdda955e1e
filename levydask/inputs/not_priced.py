"""Features that a trade may ask for, and that are refused by name."""

from levydask.inputs.spelling.words import squeezed

# Each is matched anywhere in a name or a value.
_NOT_PRICED = {
    "exercise": "early exercise",
    "american": "early exercise",
    "bermudan": "early exercise",
}


def not_priced(text: str) -> str | None:
    """The refusal, if a column's name or a value asks for something that we do not price."""
    found = (feature for word, feature in _NOT_PRICED.items() if word in squeezed(text))
    return next((f"levydask does not price {feature}" for feature in found), None)
