"""What the doctor says."""

from typing import Literal, NamedTuple


class Finding(NamedTuple):
    """One check. Unless all is well, its text includes the remedy."""

    subject: str
    verdict: Literal["ok", "warning", "differs", "failed"]
    """`differs` is an assumption that does not hold, and `failed` a server that cannot be used."""
    text: str


def judged(subject: str, holds: bool, seen: str, remedy: str) -> Finding:
    """An assumption's finding, from what was seen."""
    return Finding(subject, "ok", seen) if holds else Finding(subject, "differs", f"{seen}. {remedy}")
