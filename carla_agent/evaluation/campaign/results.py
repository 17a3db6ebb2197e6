"""A campaign's results as CSV, JSON and a page."""

import csv
import json
from typing import Any

from carla_agent.evaluation.campaign.journal import CSV_FILE, JSON_FILE, REPORT_FILE, Journal
from carla_agent.evaluation.campaign.parts import Part
from carla_agent.evaluation.campaign.rows import CRASHED
from carla_agent.evaluation.campaign.sections import SECTIONS, crashes
from carla_agent.evaluation.campaign.spread import distributions, worst_runs
from carla_agent.evaluation.records.recorder import storing_in
from carla_agent.evaluation.report.pages import write_page
from carla_agent.files.atomic import replacing
from carla_agent.files.cells import to_cell


def write_results(journal: Journal) -> list[Part]:
    """Write the three files from the rows so far, and return the summary. Raises `StorageError`."""
    with storing_in(journal.folder):
        return _write_files(journal)


def _write_files(journal: Journal) -> list[Part]:
    _write_csv(journal)
    sections = [
        *(SECTIONS[name] for name in journal.manifest.suite["sections"]),
        crashes,
        worst_runs,
        distributions,
    ]
    parts = [part for section in sections for part in section(journal)]
    _write_json(journal, parts)
    write_page(
        journal.folder / REPORT_FILE,
        "campaign.html",
        campaign=journal.manifest,
        done=len(journal),
        parts=parts,
    )
    return parts


def _write_csv(journal: Journal) -> None:
    # A crashed row has few columns, so it comes last in setting their order.
    columns: dict[bool, dict[str, None]] = {False: {}, True: {}}
    for row in journal.rows():
        columns[row["outcome"] == CRASHED].update(dict.fromkeys(row))
    with (
        replacing(journal.folder / CSV_FILE) as draft,
        draft.open("w", encoding="utf-8", errors="replace", newline="") as file,
    ):
        writer = csv.DictWriter(file, list(columns[False] | columns[True]), lineterminator="\n")
        writer.writeheader()
        writer.writerows({name: _cell(value) for name, value in row.items()} for row in journal.rows())


def _cell(value: Any) -> Any:
    if isinstance(value, bool):
        return int(value)
    if isinstance(value, dict):
        value = "; ".join(f"{name}: {count}" for name, count in value.items())
    return to_cell(value) if isinstance(value, str) else value


def _write_json(journal: Journal, parts: list[Part]) -> None:
    tables = [
        {"title": part.title, "header": part.header, "rows": part.rows, "note": part.note}
        for part in parts
        if part.header and not part.listing
    ]
    head = json.dumps(journal.manifest.model_dump() | {"summary": tables}, indent=2)
    # Row by row, so that they are never all in memory.
    with replacing(journal.folder / JSON_FILE) as draft, draft.open("w", encoding="utf-8") as file:
        file.write(head.removesuffix("\n}") + ',\n  "rows": [')
        for index, row in enumerate(journal.rows()):
            file.write(f"{',' if index else ''}\n    {json.dumps(row)}")
        file.write("\n  ]\n}\n")
