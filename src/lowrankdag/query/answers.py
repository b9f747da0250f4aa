"""The form of an answer: a sentence, any cautions, and a table."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from lowrankdag.errors import log
from lowrankdag.findings.core import Findings, distrust_of
from lowrankdag.findings.tables import frame_of

if TYPE_CHECKING:
    import pandas as pd


class Answer(NamedTuple):
    sentence: str
    cautions: list[str]
    rows: Sequence[Any]
    kind: Any  # The named tuple that each row is.
    fields: Sequence[str]
    facts: dict[str, Any]

    def frame(self) -> "pd.DataFrame":
        """The table, with the words in its ``attrs``. Cautions are logged too."""
        for caution in self.cautions:
            log.warning("%s", caution)
        frame = frame_of(self.rows, self.kind, self.fields)
        frame.attrs = {"answer": " ".join([self.sentence, *self.cautions]), **self.facts}
        return frame


def distrust(found: Findings) -> list[str]:
    reason = distrust_of(found)
    return [f"The graph cannot be trusted: {reason.rstrip('.')}."] if reason else []


def amount(value: float, unit: str = "") -> str:
    """Four digits, in the data's unit."""
    number = f"{float(f'{value:.4g}') + 0:,.10g}".replace("-", "−")
    return "an unknown amount" if math.isnan(value) else f"{number} {unit}".strip()
