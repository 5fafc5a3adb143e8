"""Double precision and ball arithmetic behind one interface, so that a recursion is written once."""

from __future__ import annotations

import math
import sys
from dataclasses import dataclass
from fractions import Fraction
from typing import Any


@dataclass(frozen=True)
class Precision:
    """Doubles, or flint.arb balls of `bits` bits. Use balls inside `flint.ctx.workprec(bits)`."""

    bits: int | None = None

    @property
    def significant_bits(self) -> int:
        return self.bits or sys.float_info.mant_dig

    def number(self, exact: Fraction) -> Any:
        if self.bits is None:
            return float(exact)
        from flint import arb

        return arb(exact.numerator) / exact.denominator

    def log(self, number: Any) -> Any:
        return math.log(number) if self.bits is None else number.log()

    def log_load(self, load: Fraction) -> Any:
        """To full relative accuracy: near 1, rounding the load first would lose it."""
        if 2 * load < 1:
            return self.log(self.number(load))
        excess = self.number(load - 1)
        return math.log1p(excess) if self.bits is None else excess.log1p()


DOUBLE = Precision()
