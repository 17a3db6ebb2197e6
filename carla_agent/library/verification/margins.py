"""What a check finds."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

ROUNDING = 1e-9
"""Some limits are met with equality, so a margin may be this far below zero."""


@dataclass(frozen=True)
class Margin:
    """The tightest inequality of one kind."""

    check: str
    value: float
    """1 less the share of its room that is used; negative when the inequality fails."""
    where: str
    inequalities: int = 1

    @property
    def passed(self) -> bool:
        """Never for NaN."""
        return self.value >= -ROUNDING


def tightest(check: str, used: ArrayLike, family: str, *axes: Sequence[str]) -> Margin:
    """The margin of many inequalities `used` ≤ 1; `axes` name the entries along each dimension."""
    shares = np.nan_to_num(np.asarray(used, float), nan=np.inf, posinf=np.inf)
    worst = np.unravel_index(shares.argmax(), shares.shape)
    place = [names[index] for names, index in zip(axes, worst, strict=True)]
    return Margin(check, float(1 - shares[worst]), ", ".join([family, *place]), shares.size)


def numbered(word: str, count: int) -> list[str]:
    """Names for an axis."""
    return [f"{word} {index}" for index in range(count)]


def merged(margins: Iterable[Margin]) -> tuple[Margin, ...]:
    """One margin for each kind of check, in the order of first appearance."""
    kinds: dict[str, list[Margin]] = {}
    for margin in margins:
        kinds.setdefault(margin.check, []).append(margin)
    worst = {check: min(group, key=lambda margin: margin.value) for check, group in kinds.items()}
    return tuple(
        Margin(check, worst[check].value, worst[check].where, sum(each.inequalities for each in group))
        for check, group in kinds.items()
    )
