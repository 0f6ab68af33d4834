"""Exact conversion between users' decimal numbers and the whole numbers that the solver works in."""

import math
import numbers
from collections.abc import Iterable
from decimal import Decimal, InvalidOperation
from fractions import Fraction

from ..errors import quote
from . import limits

Exact = int | Fraction
Number = int | float


def exact(value: object) -> Exact:
    """The number that `value` is written as: 0.1 is one tenth. Raises ValueError with the cause."""
    if type(value) is int:
        return value
    if value is None or (isinstance(value, str) and not value.strip()):
        raise ValueError("is missing")
    if isinstance(value, Fraction):
        return value
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        return int(value)
    try:
        number = Decimal(str(value))
    except InvalidOperation:
        raise ValueError(f"is not a number: {quote(value)}") from None
    if not number.is_finite():
        raise ValueError(f"is not a finite number: {quote(value)}")
    if number and abs(number.adjusted()) > 30:  # an exponent could otherwise ask for gigabytes of digits
        raise ValueError(f"is out of range: {quote(value)}")
    fraction = Fraction(number)
    return fraction.numerator if fraction.denominator == 1 else fraction


def amount(value: object) -> Exact:
    """As `exact`, for a duration, demand or capacity: not negative, and a Fraction or of few decimals."""
    number = exact(value)
    if number < 0:
        raise ValueError(f"is negative: {value}")
    if 10**limits.DECIMALS % number.denominator and not isinstance(value, Fraction):
        raise ValueError(f"has more than {limits.DECIMALS} decimal places: {quote(value)}; round it")
    return number


def least_scale(values: Iterable[Exact]) -> int:
    return math.lcm(*{value.denominator for value in set(values)})


def common_scale(values: Iterable[Exact]) -> int:
    """The smallest power of ten that makes every one of these amounts whole, or else the smallest number."""
    least = least_scale(values)
    return next((10**digits for digits in range(limits.DECIMALS + 1) if not 10**digits % least), least)


def is_decimal(scale: int) -> bool:
    return not 10**limits.DECIMALS % scale


def in_units(ticks: Exact, scale: int) -> Number:
    """Ticks as the user's number: an int if it is whole, else the float that prints as the exact decimal."""
    whole, rest = divmod(ticks, scale)
    return float(Fraction(ticks) / scale) if rest else int(whole)


def plain(number: Number) -> str:
    """A number written without an exponent."""
    return format(Decimal(str(number)), "f")
