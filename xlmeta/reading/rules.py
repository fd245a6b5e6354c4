"""The rules of evidence. Each looks at one whole reading, and may lower its standing or add to what is said of it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from xlmeta.reading import arms, witnesses, wording
from xlmeta.reading.bundles import CONTRADICTED, misfit, words_in_common
from xlmeta.reading.columns import Evidence
from xlmeta.reading.forming import WHICH_ARM
from xlmeta.reading.reading import Reading, Standing
from xlmeta.reading.senses import Sense
from xlmeta.reading.vocabulary import VOCABULARY, Meaning, Time, english_words, meaning
from xlmeta.review.kinds import KINDS
from xlmeta.review.measures import MEASURES
from xlmeta.review.notes import Note
from xlmeta.review.roles import CONTROL, TREATMENT, Role

_TELL_OF_ARMS = {"proportion": ("events", "percent", "proportion"), "one-mean": ("mean", "median", "sd")}
_OF_EVERYONE = {"total", "tot", "overall", "all", "sample", "participants", "patients", "subjects"}
_CHANGE_WORDS = {"difference", "diff", "improvement", "reduction"}
_OF_BOTH_ARMS = 1.6  # times the other arm's size
_MOST_SPARE = 3  # columns of numbers, in a narrow sheet
_SPREADS = {"se": "a standard error", "sd": "a standard deviation", "var": "a variance"}


@dataclass(frozen=True)
class Case:
    """All that a rule may consult."""

    evidence: Evidence
    senses: Sequence[Sense]  # as the headers have them, but for those that describe the participants
    said: Sequence[Meaning]  # by column
    is_one_group_wanted: bool  # by the measure, or because each row is said to be an arm
    _complete: dict[object, int] = field(default_factory=dict)

    @cached_property
    def stated_measures(self) -> set[str]:
        return witnesses.stated_measures(self.evidence)

    @cached_property
    def has_a_row_for_each_arm(self) -> bool:
        return arms.has_a_row_for_each_arm(self.evidence.table)

    def header(self, sense: Sense) -> str:
        return self.evidence.columns[sense.column].header

    def complete_rows(self, reading: Reading) -> int:
        """How many of the sampled rows have every number that this reading needs."""
        key = tuple(reading.sources.items())
        if key not in self._complete:
            self._complete[key] = witnesses.complete_rows(self.evidence, reading)
        return self._complete[key]


def _lowered(reading: Reading, standing: Standing, doubt: str = "") -> Reading:
    doubts = (*reading.doubts, doubt) if doubt else reading.doubts
    return replace(reading, standing=max(standing, reading.standing), doubts=doubts)


def _refuted(reading: Reading, objection: str = "") -> Reading:
    """Its doubts no longer matter. The objection is shown if no reading is left."""
    return replace(reading, standing=Standing.REFUTED, doubts=(objection,) if objection else ())


def _noted(reading: Reading, note: Note) -> Reading:
    return replace(reading, notes=(*reading.notes, note))


def _contradicted(reading: Reading) -> Reading:
    """By the numbers. Where the headers leave no doubt the file is at fault, and otherwise the reading is."""
    is_plain = reading.standing == Standing.FIRM and all(sense.exact for sense in reading.senses.values())
    return _lowered(reading, Standing.FAULTY) if is_plain else _refuted(reading)


def _is_the_users(reading: Reading) -> bool:
    return all(lead.given for lead in reading.leads)


def what_is_only_implied_is_only_offered(case: Case, reading: Reading) -> Reading:
    if reading.lead.is_inferred and not reading.has_two_arms:
        return _refuted(reading)
    if inferred := [sense.column for sense in reading.senses.values() if sense.is_inferred]:
        return _lowered(
            reading, Standing.OPEN, f"The headers do not say what {case.evidence.table.quoted(inferred)} hold."
        )
    if reading.lead.is_background:
        return _lowered(reading, Standing.OPEN, f'"{case.header(reading.lead)}" may only describe the participants.')
    return reading


def a_column_has_one_role(case: Case, reading: Reading) -> Reading:
    sources = [sense.source for role, sense in reading.senses.items() if role != "n2"]
    if len(set(sources)) < len(sources):
        return _refuted(reading)
    size = reading.senses.get("n2")
    if size and size.source in sources and not size.given:
        is_of_everyone = not _OF_EVERYONE.isdisjoint(english_words(case.header(size)))
        has_rivals = any(each.quantity == "n" and each.tags - reading.lead.tags for each in case.senses)
        if size.source != reading.sources.get("n1"):
            return _refuted(reading)
        are_only_numbered = reading.lead.tags and all(map(str.isdecimal, reading.lead.arm_words))
        if is_of_everyone or has_rivals or size.arm or are_only_numbered:
            return _refuted(reading, f'"{case.header(size)}" cannot be the size of both arms, and each needs its own.')
        return _lowered(
            reading, Standing.OPEN, f'"{case.header(size)}" may be the size of each arm, or of both together.'
        )
    return reading


def two_times_are_not_two_arms(case: Case, reading: Reading) -> Reading:
    if not reading.has_two_arms or _is_the_users(reading):
        return reading
    one, other = reading.leads
    if one.time != other.time and Time.UNSAID not in (one.time, other.time):
        return _refuted(reading)
    ours, theirs = (_times_named(case.header(lead), lead) for lead in (one, other))
    is_unnamed = not (one.arm and other.arm)
    return _refuted(reading) if ours != theirs and (is_unnamed or (ours and theirs)) else reading


def _times_named(header: str, lead: Sense) -> set[str]:
    """Such as "week 12". A number that names the arm is no part of it."""
    words = ["", *english_words(header), ""]
    found = {lead.time.value} - {""}
    for before, word, after in zip(words, words[1:], words[2:], strict=False):
        if word in (*VOCABULARY["time_words"], "fu") and word not in lead.arm_words:
            numbers = [
                each for each in (before, after) if each.isdecimal() and not (lead.arm and each in lead.arm_words)
            ]
            found |= {" ".join([word, *numbers])} if numbers or len(word) > 2 else set()
    return found


def unnamed_arms_measure_one_outcome(case: Case, reading: Reading) -> Reading:
    """Their spreads are alike. And beside "Pain young mean", a bare "Young mean" describes the group."""
    if reading.kind != "means" or WHICH_ARM not in reading.doubts:
        return reading
    one, other = reading.leads
    has_subjects = any(sense.quantity == "mean" and len(sense.tags) > len(one.tags) for sense in case.senses)
    is_bare = has_subjects and not one.tags & other.tags
    if is_bare or witnesses.spreads_differ(case.evidence, reading):
        return _refuted(reading)
    return reading


def arms_in_rows_are_not_in_columns(case: Case, reading: Reading) -> Reading:
    is_unnamed = reading.has_two_arms and not all(lead.arm for lead in reading.leads)
    return _refuted(reading) if is_unnamed and case.has_a_row_for_each_arm else reading


def _is_the_arms_own(case: Case, reading: Reading, arm: str, size: Sense) -> bool:
    """By its header, or else by standing next to the arm's other columns or having a twin for the other arm."""
    lead = reading.lead_of(arm)
    if size.arm or size.given or size.column == lead.column or not (lead.arm or lead.tags):
        return True
    other_arm = TREATMENT if arm == CONTROL else CONTROL
    distinctive = lead.tags - reading.lead_of(other_arm).tags
    if words_in_common(distinctive, size.tags) or words_in_common(size.tags, distinctive):
        return True
    opposite = reading.senses.get(f"n{other_arm}")
    if (
        opposite
        and opposite.arm
        and witnesses.typical_ratio(case.evidence, size.source, opposite.source) > _OF_BOTH_ARMS
    ):
        return False
    others = {each.column for role, each in reading.senses.items() if Role.named(role).arm == arm and each != size}
    is_namesake = sum(each.quantity == "n" and not each.arm and each.tags == size.tags for each in case.senses) > 1
    return is_namesake or not others.isdisjoint((size.column - 1, size.column + 1))


def an_arm_has_its_own_size(case: Case, reading: Reading) -> Reading:
    sizes = {arm: size for arm in (TREATMENT, CONTROL) if (size := reading.senses.get(f"n{arm}"))}
    if not reading.has_two_arms or len(set(sizes.values())) < len(sizes):  # a shared size has its own rule
        return reading
    for arm, size in sizes.items():
        if not _is_the_arms_own(case, reading, arm, size):
            return _refuted(
                reading, f'"{case.header(size)}" may count both arms together, and each needs its own size.'
            )
    return reading


def one_group_among_many_numbers_may_only_describe_it(case: Case, reading: Reading) -> Reading:
    """A wide sheet has means and counts of many things. A narrow one holds little but its outcome."""
    is_one_group = reading.kind in ("one-mean", "proportion") or (
        reading.kind == "effects" and reading.lead.quantity == "mean"
    )
    if not is_one_group or not reading.lead.tags or reading.lead.given or case.is_one_group_wanted:
        return reading
    numeric = [each for each in case.evidence.columns if each.is_numeric and not each.is_code]
    if sum(each.index not in reading.columns for each in numeric) <= _MOST_SPARE or case.has_a_row_for_each_arm:
        return reading
    if reading.kind != "proportion":
        return _refuted(reading)
    return _lowered(reading, Standing.OPEN, f'"{case.header(reading.lead)}" may not be the outcome.')


def the_numbers_fit_their_roles(case: Case, reading: Reading) -> Reading:
    def wrong(role: Role, sense: Sense) -> float:
        lead = reading.lead_of(role.arm) if reading.has_two_arms and role.arm else reading.lead
        return misfit(case.evidence, lead, replace(sense, quantity=role.quantity))

    worst = max(wrong(Role.named(role), sense) for role, sense in reading.senses.items())
    if worst <= (0 if reading.lead.is_inferred else CONTRADICTED):
        return reading
    return _contradicted(reading)


def some_row_uses_the_columns(case: Case, reading: Reading) -> Reading:
    results = [sense.source for sense in reading.senses.values() if sense.quantity not in ("n", "nonevents", "time")]
    if case.complete_rows(reading) and not all(map(case.evidence.is_unused, results)):
        return reading
    return _contradicted(reading)


def events_are_not_their_totals(case: Case, reading: Reading) -> Reading:
    pairs = [(reading.sources.get(f"events{arm}"), reading.sources.get(f"n{arm}")) for arm in ("", "1", "2")]
    same = any(events and n and case.evidence.are_identical(events, n) for events, n in pairs)
    return _refuted(reading) if same and reading.lead.is_inferred else reading


def half_of_a_comparison_is_no_analysis(case: Case, reading: Reading) -> Reading:
    if reading.has_two_arms or _is_the_users(reading) or reading.lead.quantity == "y":
        return reading
    if reading.kind == "correlation" and reading.senses["n"].arm != reading.lead.arm and not reading.senses["n"].given:
        return _refuted(reading)  # it is that of a trial's paired measurements
    alike = _TELL_OF_ARMS.get(reading.kind, (reading.lead.quantity,))
    named = {sense.arm for sense in case.senses if sense.quantity in alike} - {""}
    if reading.lead.arm and not any(said.arm == CONTROL for said in case.said):
        return _lowered(reading, Standing.OPEN, "The columns name a treatment arm, but no control.")
    if named:
        return _refuted(reading, "Some columns name an arm, but I cannot find the same numbers for both.")
    return reading


def a_second_arm_may_be_unread(case: Case, reading: Reading) -> Reading:
    """Beside "Aspirin deaths", deaths under a header that gives them no role, or those of an earlier time."""
    lead = reading.lead
    if reading.kind not in ("proportion", "one-mean") or not (lead.tags or lead.time == Time.AFTER) or lead.given:
        return reading
    sensed = {sense.column for sense in case.senses}
    for column, said in zip(case.evidence.columns, case.said, strict=True):
        if column.index in sensed or not column.is_numeric or said.is_background:
            continue
        if said.time == Time.BEFORE and said.quantity == lead.quantity == "events":
            doubt = f'"{column.header}" and "{case.header(lead)}" may be two groups, or one group twice.'
            return _refuted(reading, doubt)
        if any(meaning(word).quantity == lead.quantity for word in english_words(column.header)):
            return _noted(reading, wording.SECOND_ARM.about(header=column.header))
    return reading


def a_mean_after_is_not_a_change(case: Case, reading: Reading) -> Reading:
    before = [sense for sense in case.senses if sense.time == Time.BEFORE and sense.quantity == "mean"]
    before = [sense for sense in before if sense.column not in reading.columns]
    if not before or reading.lead.time == Time.CHANGE or reading.lead.quantity == "y":
        return reading
    if reading.kind == "means":
        is_a_change = "pre_mean1" in reading.senses or _CHANGE_WORDS & {*english_words(case.header(reading.lead))}
        note = wording.BASELINE_UNNAMED if _is_the_users(reading) else wording.BASELINE_UNUSED
        return reading if is_a_change else _noted(reading, note)
    if reading.kind in ("one-mean", "correlation", "effects"):
        reading = _noted(reading, wording.BEFORE_AND_AFTER.about(header=case.header(reading.lead)))
        return reading if _is_the_users(reading) else _refuted(reading)
    return reading


def a_share_may_not_be_of_the_total(case: Case, reading: Reading) -> Reading:
    if reading.lead.quantity in ("percent", "proportion") and not reading.has_two_arms and not reading.lead.exact:
        return _lowered(reading, Standing.OPEN, f'"{case.header(reading.lead)}" may not be the share with the event.')
    return reading


def tiny_percentages_may_be_fractions(case: Case, reading: Reading) -> Reading:
    shares = [sense for role, sense in reading.senses.items() if role.startswith("percent")]
    if shares and all(case.evidence.could_be_fractions(sense.source) for sense in shares):
        return _noted(reading, wording.SMALL_PERCENTAGES.about(header=case.header(shares[0])))
    return reading


def a_correlation_beside_sds_may_be_of_paired_measurements(case: Case, reading: Reading) -> Reading:
    if reading.kind != "correlation" or reading.lead.given:
        return reading
    sds = [case.evidence.filled(sense.source) for sense in case.senses if sense.quantity == "sd"]
    if len(sds) < 2:
        return reading
    is_spare = 2 * case.evidence.filled(reading.lead.source) < min(sds)
    doubt = f'"{case.header(reading.lead)}" may only be the correlation between paired measurements.'
    return _refuted(reading, doubt) if is_spare else _lowered(reading, Standing.OPEN, doubt)


def a_part_is_not_the_size_of_the_whole(case: Case, reading: Reading) -> Reading:
    """The mean "Stay" has neither "Stay short n" nor "Stay long n"."""
    size = reading.senses.get("n")
    if reading.kind != "one-mean" or not size or size.given or size.tags <= reading.lead.tags:
        return reading
    has_twin = any(each.quantity == "n" and each != size and each.tags & size.tags for each in case.senses)
    return _refuted(reading) if has_twin else reading


def a_number_names_an_arm_only_beside_another(case: Case, reading: Reading) -> Reading:
    """ "Squat mean" is not the treatment arm of "Other 2 mean"."""
    named = [lead for lead in reading.leads if lead.arm]
    is_numbered = reading.has_two_arms and len(named) == 1 and all(map(str.isdecimal, named[0].arm_words))
    if is_numbered and reading.leads[0].tags != reading.leads[1].tags:
        return _refuted(reading)
    return reading


def one_arms_mean_is_no_effect(case: Case, reading: Reading) -> Reading:
    """A mean with its SE stands in for a ready-made effect, unless each row is an arm."""
    stands_in = reading.kind == "effects" and reading.lead.quantity in ("mean", "median") and not reading.lead.given
    if stands_in and case.has_a_row_for_each_arm:
        return _refuted(reading)
    is_one_mean = reading.kind == "one-mean" and reading.standing == Standing.OPEN and not reading.doubts
    return replace(reading, standing=Standing.FIRM) if is_one_mean and case.has_a_row_for_each_arm else reading


def a_p_value_alone_is_a_last_resort(case: Case, reading: Reading) -> Reading:
    if reading.senses.keys() == {"y", "p"} and not reading.senses["p"].given:
        return _lowered(
            reading, Standing.OPEN, "Only a p-value gives the effect's precision. It must be exact and two-sided."
        )
    return reading


def a_plainer_column_is_not_passed_over(case: Case, reading: Reading) -> Reading:
    lead = reading.lead
    if reading.kind != "effects" or lead.exact or not lead.scale:
        return reading
    for other in case.senses:
        if other.exact and (other.quantity, other.scale) == ("y", lead.scale) and case.evidence.filled(other.source):
            return _lowered(reading, Standing.OPEN, f'"{case.header(other)}" could be the effect too.')
    return reading


def a_stated_measure_is_used(case: Case, reading: Reading) -> Reading:
    stated = {code.removeprefix("log") for code in case.stated_measures} & set(KINDS[reading.kind].measures)
    if not reading.has_two_arms or len(stated) != 1:
        return reading
    measure = stated.pop()
    return replace(reading, measure=measure, remarks=(f"The file names the {MEASURES[measure].title} as its measure.",))


def ready_made_effects_bear_witness(case: Case, reading: Reading) -> Reading:
    if not reading.has_two_arms:
        return reading
    found = witnesses.witness(case.evidence, case.senses, reading)
    if not found:
        return reading
    header, title = case.evidence.columns[found.column].header, MEASURES[found.measure].title
    if reading.doubts == (WHICH_ARM,) and not found.is_reversed:
        remark = f'"{header}" shows which arm is the treatment.'
        reading = replace(reading, standing=Standing.FIRM, doubts=(), remarks=(*reading.remarks, remark))
    elif found.is_reversed:
        reading = _noted(reading, wording.REVERSED.about(header=header))
    if reading.measure:
        return reading
    return replace(
        reading, measure=found.measure, remarks=(*reading.remarks, f'"{header}" holds the {title} of these data.')
    )


def a_header_may_contradict_the_user(case: Case, reading: Reading) -> Reading:
    for name, sense in reading.senses.items():
        used = "var" if name == "v" else Role.named(name).quantity
        said = next((each.quantity for each in case.senses if each.source == sense.source), used)
        if sense.given and said != used and {said, used} <= _SPREADS.keys():
            reading = _noted(
                reading, wording.AGAINST_HEADER.about(header=case.header(sense), used=name, headed=_SPREADS[said])
            )
        elif sense.given and (used, said) == ("events", "percent"):
            reading = _noted(
                reading, wording.AGAINST_HEADER.about(header=case.header(sense), used="counts", headed="percentages")
            )
    return reading


RULES: tuple[Callable[[Case, Reading], Reading], ...] = (
    what_is_only_implied_is_only_offered,
    a_column_has_one_role,
    two_times_are_not_two_arms,
    unnamed_arms_measure_one_outcome,
    arms_in_rows_are_not_in_columns,
    an_arm_has_its_own_size,
    one_group_among_many_numbers_may_only_describe_it,
    the_numbers_fit_their_roles,
    some_row_uses_the_columns,
    events_are_not_their_totals,
    half_of_a_comparison_is_no_analysis,
    a_second_arm_may_be_unread,
    a_mean_after_is_not_a_change,
    a_share_may_not_be_of_the_total,
    tiny_percentages_may_be_fractions,
    a_correlation_beside_sds_may_be_of_paired_measurements,
    a_part_is_not_the_size_of_the_whole,
    a_number_names_an_arm_only_beside_another,
    one_arms_mean_is_no_effect,
    a_p_value_alone_is_a_last_resort,
    a_plainer_column_is_not_passed_over,
    a_stated_measure_is_used,
    ready_made_effects_bear_witness,
    a_header_may_contradict_the_user,
)


def judged(case: Case, reading: Reading) -> Reading:
    for rule in RULES:
        reading = rule(case, reading)
        if reading.standing == Standing.REFUTED:
            break
    return reading
