"""Small changes to a certificate."""

import contextlib
import copy
from fractions import Fraction

import workbench as wb

SWAPS = {
    "first": "second",
    "second": "first",
    "inf": 1,
    "pacing": "throttling",
    "throttling": "pacing",
    "rest": "1/2",
    "below": "above",
    "above": "below",
    "min-revenue": "max-revenue",
    "max-revenue": "min-revenue",
}


def places(value, path=()):
    yield path, value
    for key, item in (
        value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    ):
        yield from places(item, (*path, key))


def changed(document, path, value):
    result = holder = copy.deepcopy(document)
    for key in path[:-1]:
        holder = holder[key]
    holder[path[-1]] = value
    return result


def mutants(document):
    for path, value in list(places(document))[1:]:
        if isinstance(value, list) and value:
            options = [value[1:], value[:-1], value[::-1], [*value, value[-1]]]
        elif isinstance(value, dict):
            options = [{k: v for k, v in value.items() if k != key} for key in value]
        elif isinstance(value, list) or value in SWAPS:
            options = [SWAPS[value]] if value else []
        elif value is None:
            options = [0, 1]
        elif isinstance(value, int):
            options = [value + 1, value - 1, -value, 0]
        else:
            options = []
            with contextlib.suppress(ValueError):
                options = [
                    str(Fraction(str(value)) * k) for k in (Fraction(1001, 1000), Fraction(999, 1000), -1)
                ]
        yield from (changed(document, path, option) for option in options if option != value)


def accepted(document):
    with contextlib.suppress(wb.InputError):
        return wb.verify(document).valid
    return False
