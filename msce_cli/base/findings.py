"""What a stage has found that bears on the answers, as data, and the verdict that follows."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

Grade = Literal["note", "imperfect", "poor"]
Direction = Literal["low", "high", "unknown"]
GRADES: tuple[Grade, ...] = ("note", "imperfect", "poor")


class Finding(NamedTuple):
    code: str
    grade: Grade
    direction: Direction  # which way the answers err
    text: str
    remedy: str = ""

    @property
    def label(self) -> str:
        """Its grade and direction in words."""
        return self.grade + {"low": ", answers too low", "high": ", answers too high", "unknown": ""}[self.direction]


def note(code: str, text: str, remedy: str = "") -> Finding:
    """One that leaves the verdict as it is."""
    return Finding(code, "note", "unknown", text, remedy)


def verdict_of(findings: Iterable[Finding]) -> str:
    """The worst grade, or `adequate` where there are only notes."""
    worst = max((each.grade for each in findings), key=GRADES.index, default="note")
    return "adequate" if worst == "note" else worst


def by_urgency(findings: Iterable[Finding]) -> list[Finding]:
    """Each once. Answers that are too low are the worst thing, so those come first, and then the worst grades."""
    return sorted(dict.fromkeys(findings), key=lambda each: (each.direction != "low", -GRADES.index(each.grade)))
