"""What a column's name says of its content."""

import re

_SUBJECTS = re.compile(
    r"(.* )?(id|identifier|uuid)|id .*"
    r"|(subject|subj|participant|patient|donor|individual|animal|mouse)( ?(id|no|nr|num|number))?"
)
_ROWS = re.compile(r"index|idx|row|unnamed \d+|no|nr")


def words_of(name: str) -> str:
    """In lower case, with single spaces: "patientID" and "patient_id" are both "patient id"."""
    return re.sub(r"[\W_]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)).lower().strip()


def names_subjects(name: str) -> bool:
    """Whether it is an identifier even if its values repeat."""
    return bool(_SUBJECTS.fullmatch(words_of(name)))


def names_an_identifier(name: str) -> bool:
    return names_subjects(name) or bool(_ROWS.fullmatch(words_of(name)))
