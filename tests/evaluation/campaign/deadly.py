"""Jobs that go wrong in a worker process."""

import multiprocessing
import os
from dataclasses import dataclass
from pathlib import Path

from carla_agent.evaluation.campaign.plan import Job


@dataclass(frozen=True)
class Deadly(Job):
    """Ends its worker every time or, given a path for a mark, the first time only."""

    mark: Path | None = None

    def case(self):
        if multiprocessing.parent_process() and not (self.mark and self.mark.exists()):
            if self.mark:
                self.mark.touch()
            os._exit(9)
        return super().case()


class Faulty(Job):
    def case(self):
        raise ZeroDivisionError("a slip")
