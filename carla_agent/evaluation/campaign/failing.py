"""Which runs fail a build, and the JUnit XML file that tells a CI server about them."""

import re
import tempfile
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path
from xml.etree import ElementTree
from xml.sax.saxutils import quoteattr

from carla_agent.errors import InputError
from carla_agent.evaluation.campaign.parts import driver_of, outcome_of, scenario_of, succeeded
from carla_agent.evaluation.campaign.rows import CRASHED, Row
from carla_agent.evaluation.records.recorder import storing_in
from carla_agent.files.atomic import replacing
from carla_agent.files.keys import suggestion

CRITERIA = ("at-fault", "collision", "failure")
"""From the most lenient to the strictest."""

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def fails(row: Row, criterion: str) -> bool:
    """Leaving the road and giving no result always fail: a run that ends so might have hidden a collision."""
    if row["outcome"] in (CRASHED, "off-road"):
        return True
    if criterion == "failure":
        return not succeeded(row)
    return bool(row["at_fault" if criterion == "at-fault" else "collision"])


class BuildCheck:
    """`--fail-on` and `--junit` for the suite `name`, which `command` runs. Both are checked at once."""

    def __init__(self, name: str, command: str, fail_on: str | None, junit: Path | None) -> None:
        self.name, self.command, self.fail_on, self._junit = name, command, fail_on, junit
        if fail_on is not None and fail_on not in CRITERIA:
            raise InputError(f"--fail-on: {fail_on!r} is unknown; {suggestion(fail_on, CRITERIA)}")
        if junit is not None:
            with storing_in(junit):
                junit.parent.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=junit.parent).close()
                if junit.is_dir():
                    raise InputError(f"--junit: {junit} is a folder; name a file")

    def failed(self, rows: Iterable[Row]) -> int:
        """How many runs fail the build."""
        return sum(fails(row, self.fail_on) for row in rows) if self.fail_on else 0

    def write_junit(self, rows: Callable[[], Iterable[Row]]) -> None:
        """A test case for each run, if that was asked for. The rows are never all in memory."""
        if self._junit is None:
            return
        criterion = self.fail_on or "failure"
        kinds = Counter(_kind(row, criterion) for row in rows())
        counts = f'tests="{kinds.total()}" failures="{kinds["failure"]}" errors="{kinds["error"]}"'
        with (
            storing_in(self._junit),
            replacing(self._junit) as draft,
            draft.open("w", encoding="utf-8") as file,
        ):
            file.write(f'<?xml version="1.0" encoding="utf-8"?>\n<testsuites {counts}>\n')
            file.write(f'<testsuite name={_legal(quoteattr(self.name))} {counts} skipped="0">\n')
            for row in rows():
                case = _case(row, self.name, self.command, criterion)
                file.write(_legal(ElementTree.tostring(case, "unicode")) + "\n")
            file.write("</testsuite>\n</testsuites>\n")


def _kind(row: Row, criterion: str) -> str:
    if row["outcome"] == CRASHED:
        return "error"
    return "failure" if fails(row, criterion) else "system-out"


def _case(row: Row, suite: str, command: str, criterion: str) -> ElementTree.Element:
    # The name holds no row number, so that a CI server can follow a case when the suite grows.
    name = f"{scenario_of(row)}, seed {row['seed']}, {driver_of(row)}"
    case = ElementTree.Element("testcase", classname=f"{suite}.{row['scenario']}", name=name)
    kind = _kind(row, criterion)
    verdict = {} if kind == "system-out" else {"message": outcome_of(row), "type": row["outcome"]}
    again = f"To run it again: {command} --row {row['row']}"
    lines = outcome_of(row), row.get("driver_error"), row.get("why_missed"), again
    ElementTree.SubElement(case, kind, verdict).text = "\n".join(filter(None, lines))
    return case


def _legal(xml: str) -> str:
    return _NOT_IN_XML.sub("\ufffd", xml)
