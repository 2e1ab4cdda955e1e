"""The columns that products add to a trade: their types and their readers, from the products' fields."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import fields
from typing import Annotated, Any, Literal, get_args, get_origin, get_type_hints

from pydantic import PlainValidator

from levydask.inputs.meanings import choice, numbers_in
from levydask.inputs.spelling.cells import Cell
from levydask.inputs.spelling.numbers import NumberStyle
from levydask.inputs.spelling.times import is_real
from levydask.inputs.spelling.words import boolean, squeezed
from levydask.products import PRODUCTS
from levydask.products.terms import LEVEL, Product
from levydask.schema import AS_IS


def as_numbers(value: Any) -> float | tuple[float | str, ...]:
    """One number, or a list in which - stands for none. A list of one is its number."""
    value = value.tolist() if hasattr(value, "tolist") else value
    items = value if isinstance(value, list | tuple) else [value]
    if not items or not all(item == "-" or is_real(item) for item in items):
        raise ValueError("expected a finite number, or a list of them")
    numbers = tuple(item if isinstance(item, float | str) else float(item) for item in items)
    return numbers[0] if len(numbers) == 1 and isinstance(numbers[0], float) else numbers


Numeric = Annotated[float | tuple[float | str, ...], PlainValidator(as_numbers), AS_IS]


@functools.cache
def term_types() -> dict[str, Any]:
    """By column: bool, a Literal or Numeric. `Trade` leaves a term's constraints to its product."""
    found = {}
    for product in reversed(PRODUCTS.values()):
        for name, parts in _parts_of_terms(product).items():
            words = [part for part in parts if get_origin(part) is Literal]
            found[name] = Numeric if float in parts else bool if bool in parts else words[0]
    return dict(sorted(found.items()))


@functools.cache
def level_columns(product: str) -> tuple[str, ...]:
    """Those that hold a value of the basket, with the strike first. Of a job's own product, they may."""
    if product not in PRODUCTS:
        return "strike", "barrier"
    names = (name for name, parts in _parts_of_terms(PRODUCTS[product]).items() if LEVEL in parts)
    return tuple(sorted(names, reverse=True))


def reader(kind: Any, numbers: NumberStyle) -> Callable[[Cell], Any]:
    if get_origin(kind) is Literal:
        return functools.partial(choice, spellings={squeezed(word): word for word in get_args(kind)})
    return boolean if kind is bool else functools.partial(numbers_in, numbers=numbers)


def _parts_of_terms(product: type[Product]) -> dict[str, list[Any]]:
    hints = get_type_hints(product, include_extras=True)
    return {field.name: list(_parts(hints[field.name])) for field in fields(product)}


def _parts(hint: Any) -> Iterator[Any]:
    yield hint
    for part in get_args(hint):
        yield from _parts(part)
