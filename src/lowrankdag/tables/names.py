"""Names of columns and labels of rows: how they are spelled, and what they say of the content."""

import re
import unicodedata
from functools import lru_cache

_SUBJECTS = re.compile(
    r"(.* )?(id|identifier|uuid)|id .*"
    r"|(subject|subj|participant|patient|donor|individual|animal|mouse)( ?(id|no|nr|num|number))?"
)
_ROWS = re.compile(r"index|idx|row|unnamed \d+|no|nr")
_COUNTER = re.compile(
    r"(.* )?(sample|obs|observation|case|record|entry|counter|number|num|no|nr|run|trial|order|seq"
    r"|sequence|serial|key|line|item|row|index|idx|respondent|specimen|plot)(id|no|num)?|[in]?|s n"
)
_VARIABLES = re.compile(
    r"(gene|probe|probe ?set|feature|protein|transcript|metabolite|compound|analyte|otu|asv|taxon"
    r"|variable|parameter|marker|locus|ensembl|entrez)s?( ?(gene|id|name|symbol|tag))*"
    r"|symbol|id ref"
)
_ANNOTATION = re.compile(
    r"(.* )?(chr|chrom|chromosome|strand|gc|gc content|base mean|ave expr|log2? fc|log2 fold change"
    r"|p ?val(ue)?|padj|fdr|q ?value)"
)
_POSITION = re.compile(  # ER_pos is a sample.
    r"((.* )?(length|len|width|start|end|stop|position)|((chr\w*|gen\w+|start|end) )?pos)( bp)?"
)
# Reads that HTSeq, STAR or featureCounts gave to no gene.
_TALLY = re.compile(
    r"N_(unmapped|multimapping|noFeature|ambiguous)|Unassigned_[A-Z]\w+|(X?__)ambiguous"
    r"|(X?__)?(no_feature|too_low_aQual|not_aligned|alignment_not_unique)"
)
_STATISTIC = (
    r"(grand |sub ?|overall |column )?(totals?|sum|means?)|summe|gesamt|mittelwert|moyenne|media"
    r"|average|avg|median|std?a?n?d?(ard)? ?(dev(iation)?|err(or)?)|std|variance|standardabweichung"
)
_PLAIN_SUMMARY = re.compile(rf"({_STATISTIC})( n \d+| sd| all)?")
# These may as well name a state, a gene or a group.
_POSSIBLE_SUMMARY = re.compile(
    rf"(.* )?({_STATISTIC}|s ?d|s ?e ?m?|cv|rsd|var|min|max|minimum|maximum|range|iqr|count)( .*)?"
    r"|n|all|overall|q[123]|[257][05]|mw|écart type"
)
# A spreadsheet may split a line at another separator than ours, and so start a cell after it.
_CELL_START, _FORMULA = r"(?:^|(?<=[;,\t\r\n]))", r"""(?=['" ]*+[=+\-@\t\r])"""


def guard(name: str, leads: bool = False) -> str:
    """The name as a spreadsheet will show it as text, never run it as a formula.

    If it ``leads`` its line, its quotation marks hold under any separator, and so its line breaks.
    """
    return re.sub(_CELL_START + r"(?!(?<=[\r\n])[^'])" * leads + _FORMULA, "'", name)


def read_name(cell: str) -> str:
    """A name from a file: undoes ``guard``, and spells each accent one way."""
    name = unicodedata.normalize("NFC", str(cell))
    return re.sub(f"{_CELL_START}'{_FORMULA}", "", name) if "'" in name else name


@lru_cache(maxsize=64)
def words_of(name: str) -> str:
    """In lower case, with single spaces: "patientID" and "patient_id" are both "patient id"."""
    return re.sub(r"[\W_]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)).lower().strip()


def names_subjects(name: str) -> bool:
    """Whether it is an identifier even if its values repeat."""
    return bool(_SUBJECTS.fullmatch(words_of(name)))


def names_an_identifier(name: str) -> bool:
    return names_subjects(name) or bool(_ROWS.fullmatch(words_of(name)))


def names_a_counter(name: str) -> bool:
    """Whether a column 1, 2, 3, ... of this name only numbers the rows."""
    return names_an_identifier(name) or bool(_COUNTER.fullmatch(words_of(name)))


def names_variables(name: str) -> bool:
    """Whether it heads a column that lists variables, as "gene" does."""
    return bool(_VARIABLES.fullmatch(words_of(name)))


def names_an_annotation(name: str, whole: bool) -> bool:
    """Whether a column of numbers, whole or not, describes genes and is not a sample."""
    words = words_of(name)
    counted = _POSITION.fullmatch(words) or names_variables(name) or words.endswith(" id")
    plain = words in ("id", "length", "effective length", "description")
    return bool(_ANNOTATION.fullmatch(words) or plain or (whole and counted))


def names_a_tally(name: str) -> bool:
    return bool(_TALLY.fullmatch(name))


def names_a_summary(label: str) -> bool:
    return len(label) < 40 and bool(_PLAIN_SUMMARY.fullmatch(words_of(label)))


def may_name_a_summary(label: str) -> bool:
    if len(label) >= 40 or label[-1:].isdigit():
        return label in ("Q1", "Q2", "Q3")
    return bool(_POSSIBLE_SUMMARY.fullmatch(words_of(label)))
