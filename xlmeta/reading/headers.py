"""What each header says once its company is taken into account: the rows above it, and the headers beside it."""

import re
from collections import Counter, defaultdict
from itertools import pairwise

from xlmeta.reading.columns import Evidence
from xlmeta.reading.vocabulary import VOCABULARY, Meaning, english_words, is_quantity, meaning, meanings, words_of
from xlmeta.review.roles import CONTROL, Role

EFFECTS = ("logOR", "logRR", "logHR", "OR", "RR", "IRR", "SIR", "SMR", "HR", "SMD", "MD", "RD", "difference", "y")
_TREATMENT_LETTERS, _CONTROL_LETTER = "eti", "c"
_GO_TOGETHER = (("mean", "sd"), ("mean", "se"), ("yi", "vi"), ("events", "total"), ("event", "n"))
_ARM_PAIRS = (("ig", "cg"), ("eg", "cg"), ("tg", "cg"), ("exp", "con"), ("int", "con"), ("trt", "ctl"), ("exp", "ctrl"))
_GROUP = ("group", "grp", "arm")
# What a word means where another header differs only in having one of its twins.
_BESIDE: dict[str, dict[str, tuple[str, ...]]] = {
    "s": {"sd": ("m", "mean")},
    "med": {"median": ("q 1", "iqr", "min")},
    "yes": {"events": ("no",)},
    "no": {"nonevents": ("yes",)},
    "present": {"events": ("absent",)},
    "absent": {"nonevents": ("present",)},
}
_PEOPLE = ("case", "cases", "patients", "patient")


def roles_in_company(headers: list[str]) -> dict[int, Role | None]:
    """The roles of columns whose names mean something only beside the others. None for no role."""
    keys = ["".join(words_of(header)) for header in headers]
    counts = Counter(keys)
    for names in VOCABULARY["sets"]:
        roles = {name.replace(" ", ""): role for name, role in names.items()}
        if all(counts[name] == 1 for name, role in roles.items() if role):
            return {at: Role.named(roles[key]) if roles[key] else None for at, key in enumerate(keys) if key in roles}
    found: dict[int, Role | None] = {}
    for at, header in enumerate(headers):
        if header == "u":
            found[at] = Role("se")
        elif keys[at] in ("v", "variance") and "oe" in keys:  # the log-rank variance is a weight
            found[at] = None
    return found


def _small_n_beside_big_n(headers: list[str]) -> list[str]:
    """n1 and N1 are events and total."""
    present = set(headers)

    def respelt(header: str) -> str:
        has_twin = any(f"{header[:at]}N{header[at + 1 :]}" in present for at, x in enumerate(header[:80]) if x == "n")
        return f"{header} events" if has_twin and meaning(header).quantity == "n" else header

    return list(map(respelt, headers))


def _glued_arms(words: set[str]) -> dict[str, str]:
    """SDt beside SDc, or tmean beside cmean: one letter names an arm only where the other arm has its twin."""
    has_sds = not words.isdisjoint(("sc", "sdc", "csd"))
    stems = {"s": "sd", "x": "mean" if has_sds else "events"}
    found = {}
    for word in words:
        for stem, twin in (
            (word.removesuffix(_CONTROL_LETTER), "{0}{1}"),
            (word.removeprefix(_CONTROL_LETTER), "{1}{0}"),
        ):
            twins = words & {twin.format(stem, letter) for letter in _TREATMENT_LETTERS}
            if stem != word and twins and (is_quantity(stem) or stem in stems):
                found[word] = f"control {stems.get(stem, stem)}"
                found |= dict.fromkeys(twins, f"treatment {stems.get(stem, stem)}")
    return found


def _glued_arm_words(words: set[str]) -> dict[str, str]:
    """iginj beside cginj."""
    found: dict[str, str] = {}
    for treatment, control in _ARM_PAIRS:
        for word in (word for word in words if word.startswith(control) and len(word) > len(control) + 1):
            rest = word.removeprefix(control)
            if treatment + rest in words:
                found |= {word: f"control {rest}", treatment + rest: f"treatment {rest}"}
    return found


def _glued_precisions(split: list[list[str]]) -> dict[str, str]:
    """SEpcc beside PCC."""
    names = {words[0] for words in split if len(words) == 1 and (len(words[0]) > 1 or words[0] in "gdzr")}
    return {
        glued: f"{kind} {name}"
        for name in names
        for kind in ("se", "var", "sd", "v")
        for glued in (kind + name, name + kind)
        if not is_quantity(glued)
    }


def _in_full(name: str, split: list[list[str]]) -> str:
    """The u of umean, beside urbanN."""
    sized = {word for words in split if len(words) == 2 and "n" in words for word in words if word != "n"}
    fuller = [word for word in sized if word.startswith(name)]
    return name if len(name) > 1 else fuller[0] if len(fuller) == 1 else name * 3  # d alone is Cohen's


def _glued_names(words: set[str], split: list[list[str]]) -> dict[str, str]:
    """meand, sdd and nd: a mean and an SD that share an ending, or a start, belong to an arm of that name."""
    found = {}
    for pattern in ("{quantity}{name}", "{name}{quantity}"):
        for first, second in _GO_TOGETHER:
            shape = re.compile(pattern.format(quantity=first, name="([a-z]+)"))
            names = {match[1] for word in words if not is_quantity(word) and (match := shape.fullmatch(word))}
            for name in (name for name in names if pattern.format(quantity=second, name=name) in words):
                for quantity in (first, second, "n", "se"):
                    found[pattern.format(quantity=quantity, name=name)] = f"{quantity} {_in_full(name, split)}"
    return found


def _beside_its_twin(before: list[str], word: str, after: list[str], present: set[tuple[str, ...]]) -> str | None:
    """S beside M is an SD, and "Rash no" beside "Rash yes" counts the non-events."""
    for meant, twins in _BESIDE.get(word, {}).items():
        if any((*before, *twin.split(), *after) in present for twin in twins):
            return meant
    return None


def _is_part_of_a_time(before: list[str], word: str, after: list[str], present: set[tuple[str, ...]]) -> bool:
    """ "Post-treatment mean" names no arm, unless there is a "Post control mean" too."""
    if before[-1:] not in (["pre"], ["post"]) or word not in ("treatment", "intervention"):
        return False
    return not any((*before, *control.split(), *after) in present for control in VOCABULARY["arms"][CONTROL])


def _in_contrast(split: list[list[str]]) -> list[list[str]]:
    """ "Smokers n" beside "No smokers n" is the exposed arm beside the control."""
    present = {tuple(words) for words in split}
    is_lettered = {"a", "b"} <= {letter for words in split for word, letter in pairwise(words) if word in _GROUP}

    def respelt(words: list[str]) -> list[str]:
        for at, word in enumerate(words):
            before, after = words[:at], words[at + 1 :]
            is_negated = word in ("no", "non", "not", "without") and after and meaning(after[0]).unknown
            if is_negated and (*before, *after) in present and not meaning(" ".join(words)).arm:
                return [*before, "control", *after]
            if is_lettered and word in _GROUP and after and len(after[0]) == 1:  # so group C is no control
                return [*before, word + after[0], *after[1:]]
            if meant := _beside_its_twin(before, word, after, present):
                return [*before, meant, *after]
            if _is_part_of_a_time(before, word, after, present):
                return [*before, *after]
        return words

    return list(map(respelt, split))


def _with_arms_spelt_out(headers: list[str]) -> list[str]:
    split = [english_words(header) for header in headers]
    present = {word for words in split for word in words}
    respelt = _glued_arm_words(present) | _glued_precisions(split) | _glued_names(present, split) | _glued_arms(present)
    opposite_controls = {
        frozenset(words) - meaning(header).arm_words
        for header, words in zip(headers, split, strict=True)
        if meaning(header).arm == CONTROL and meaning(header).quantity in ("mean", "median")
    }
    for word in _PEOPLE:  # "Cases mean" beside "Controls mean"
        if any(word in words and frozenset(words) - {word} in opposite_controls for words in split):
            respelt[word] = "treatment"
    changed = _in_contrast([" ".join(respelt.get(word, word) for word in words).split() for words in split])
    return [header if new == old else " ".join(new) for header, old, new in zip(headers, split, changed, strict=True)]


def _stacks(evidence: Evidence) -> list[list[str]]:
    """Each column's headers from the top down, without a title that stands over every column of numbers."""
    numeric = [column.index for column in evidence.columns if column.is_numeric and not column.is_code]
    *upper, lowest = evidence.table.header_rows

    def is_title(line: list[str]) -> bool:
        texts = {line[at] for at in numeric}
        names_the_rest = any(meaning(lowest[at]).quantity for at in numeric)
        return len(texts) == 1 and names_the_rest and meaning(texts.pop()).quantity not in EFFECTS

    kept = [*(line for line in upper if not is_title(line)), lowest]
    return [list(dict.fromkeys(filter(None, stack))) for stack in zip(*kept, strict=True)]


def header_meanings(evidence: Evidence) -> list[Meaning]:
    stacks = _stacks(evidence)
    said = meanings(_with_arms_spelt_out(_small_n_beside_big_n([" ".join(stack) for stack in stacks])))
    own = [meaning(stack[-1]).quantity if len(stack) > 1 else "" for stack in stacks]
    beneath = defaultdict(set)
    for stack, quantity in zip(stacks, own, strict=True):
        beneath[tuple(stack[:-1])].add(quantity)

    def lowest_first(whole: Meaning, stack: list[str], quantity: str) -> Meaning:
        """Under "Deaths", "Total" beside "Events" is a total."""
        if quantity in ("", "y") or len(beneath[tuple(stack[:-1])] - {""}) < 2 or quantity not in whole.quantities:
            return whole
        return whole._replace(quantities=tuple(dict.fromkeys((quantity, *whole.quantities))))

    return list(map(lowest_first, said, stacks, own))
