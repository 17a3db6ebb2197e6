"""One number for each lane along a whole route."""

import itertools
from collections.abc import Sequence

from carla_agent.road.survey.passages import Passage


def number_lanes(first_row: int, passages: Sequence[Passage]) -> list[list[int]]:
    """The numbers of each row's lanes, given how many the first has. They rise from right to left.

    A lane that begins takes the number of one that has ended on that side, so numbers stay few.
    """
    fresh = itertools.count()
    order = [next(fresh) for _ in range(first_row)]  # labels, from the rightmost; new ones go in anywhere
    rows = [list(order)]
    for passage in passages:
        kept = {after: rows[-1][before] for before, after in passage.lanes.items()}
        row: list[int] = []
        for goes_on, group in itertools.groupby(range(len(passage.after)), kept.__contains__):
            places = list(group)
            if goes_on:
                row += [kept[place] for place in places]
                continue
            low = order.index(row[-1]) + 1 if row else 0
            high = order.index(kept[places[-1] + 1]) if places[-1] + 1 in kept else len(order)
            added = [next(fresh) for _ in range(len(places) - (high - low))]
            free = order[low:high] = order[low:high] + added if row else added + order[low:high]
            row += free[: len(places)] if row else free[-len(places) :]
        rows.append(row)
    return [[order.index(label) for label in row] for row in rows]


def number_loop(passages: Sequence[Passage]) -> list[list[int]] | None:
    """As `number_lanes` for one lap; None if the lanes come round under other numbers.

    They do where a loop gains lanes on one side and loses them on the other.
    """
    lap = number_lanes(len(passages[0].before), [*passages, *passages])[len(passages) :]
    used = sorted({number for row in lap for number in row})
    return [[used.index(number) for number in row] for row in lap] if lap[0] == lap[-1] else None
