"""A number as someone printed it, which stands for any within half of its last digit."""

import math
import re
from decimal import Decimal
from typing import NamedTuple

from xlmeta.reading.cells import tidy

_NUMBER = re.compile(r"[-+]?(?:\d{1,300}\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?", re.ASCII)


class Printed(NamedTuple):
    value: float
    rounding: float = 0.0


def printed(text: str) -> Printed | None:
    """Takes a decimal comma, a typeset minus and a per cent sign, which it drops."""
    plain = tidy(text).removesuffix("%").strip().replace(",", ".")
    if not _NUMBER.fullmatch(plain) or not math.isfinite(float(plain)):
        return None
    return Printed(float(plain), 0.5 * 10.0 ** min(0, int(Decimal(plain).as_tuple().exponent)))
