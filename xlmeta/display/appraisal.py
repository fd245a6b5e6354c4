"""The judgements of the risk of bias, as a table with a row for each study."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from xlmeta.display.scale import dated
from xlmeta.review.bias import Judgement, judgement
from xlmeta.review.review import Review


class Appraised(NamedTuple):
    study: str
    verdicts: tuple[Judgement | None, ...]  # None where blank, or not understood


class Appraisal(NamedTuple):
    domains: list[str]
    rows: list[Appraised]  # a study whose effects are judged differently has one for each way
    not_understood: list[str]

    @property
    def is_by_study(self) -> bool:
        return len({row.study for row in self.rows}) == len(self.rows)


def _merged(rows: Iterable[Appraised]) -> list[Appraised]:
    """A study's judgements may stand on its first row alone."""
    distinct = list(dict.fromkeys(rows))
    judged = {row.study for row in distinct if any(row.verdicts)}
    return [row for row in distinct if any(row.verdicts) or row.study not in judged]


def appraisal(reviews: Iterable[Review]) -> Appraisal:
    """Of the studies that are not excluded."""
    reviews = list(reviews)
    domains = list(dict.fromkeys(column.name for review in reviews for column in review.studies.judgements))
    rows, strange = [], []
    for review in reviews:
        studies = review.studies
        columns = {column.name: column.values for column in studies.judgements}
        for row in np.flatnonzero(studies.included & (review.taken | (studies.cluster is None))).tolist():
            first = review.first_row_of(row)
            cells = [columns[domain][row] if domain in columns else None for domain in domains]
            rows.append(Appraised(dated(review, first, review.study_names[first]), tuple(map(judgement, cells))))
            strange += [str(cell)[:40] for cell in cells if cell and not judgement(cell)]
    # R writes a header's spaces as dots.
    names = [name if " " in name else re.sub(r"(?<=[^\W\d])[._]+(?=[^\W\d])", " ", name) for name in domains]
    return Appraisal(names, _merged(rows), list(dict.fromkeys(strange)))
