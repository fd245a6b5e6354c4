"""Whether a row of Data takes part, and if not why, as formulas."""

from collections.abc import Callable, Iterator

from xlmeta.review.kinds import STAND_INS
from xlmeta.review.measures import GIVEN_FOR_LOGS, RATIOS
from xlmeta.review.roles import Role
from xlmeta.stats.sizes.limits import LOPSIDED, MOST_DECIMALS, MOST_REDRAWN, MOST_REDRAWN_AT_TWO_DECIMALS
from xlmeta.stats.sizes.rules import PRECISION_ROLES
from xlmeta.workbook.formulas import cleaned, first_of, is_one_of, logit, quoted
from xlmeta.workbook.layout import Column
from xlmeta.workbook.spec import Spec

_LEAST_SIZE = {"binary": 1, "proportion": 1, "before-after": 3, "correlation": 4}
USED, LEFT_OUT, FAULTY = 1, 2, -1  # a row's state; any other row has 0
EXCLUDED, SET_ASIDE = "Excluded", "Set aside: an SD is 0"
ESTIMATED = "Set aside: a mean or SD is estimated"
IS_PROPORTION = 'chosen_measure="PROPORTION"'


def value_of(spec: Spec, role: str, cell: Callable[[str], str] = "[{}]".format) -> str:
    """A total or a variance, from whichever column the sheet has for it. `cell` refers to a column."""
    if role in spec.roles:
        return cell(role)
    if role.startswith("var"):
        return cell(role.replace("var", "sd")) + "^2"
    return f"({cell(Role('events', Role.named(role).arm).name)}+{cell(STAND_INS[role])})"


def _arms_with_spread(spec: Spec) -> str:
    return "+".join(f"SIGN([{role}])" for role in spec.roles if role.startswith(("sd", "var")))


def _faults_of_a_cell(spec: Spec, role: str) -> Iterator[tuple[str, str]]:
    x, name = f"[{role}]", Role.named(role).title
    quantity, arm = Role.named(role)
    optional = role in PRECISION_ROLES and not spec.converts
    needs = "a number, or those that give it" if spec.converts else "a number"
    yield f"NOT(OR(ISNUMBER({x}),ISBLANK({x})))" if optional else f"NOT(ISNUMBER({x}))", f"{name} needs {needs}"
    if quantity in ("events", "nonevents", "n", "observed"):
        least = _LEAST_SIZE.get(spec.studies.kind, 2) if quantity == "n" else 0
        yield f"OR({x}<{least},SIGN({x}-INT({x}))<>0)", f"{name} must be a whole number, {least} or more"
    elif quantity in ("sd", "var") and arm:
        yield f"SIGN({x})<0", f"{name} cannot be negative"
        yield f"ABS(LOG10(IF(SIGN({x})=0,1,{x})))>{100 if quantity == 'var' else 50}", f"{name} is out of range"
    elif quantity in ("sd", "var", "v", "se", "expected", "pre_sd", "time"):
        yield f"AND(ISNUMBER({x}),SIGN({x})<1)", f"{name} must be positive"
        yield f"ABS(LOG10(IF(ISNUMBER({x}),{x},1)))>{100 if quantity[0] == 'v' else 50}", f"{name} is out of range"
    elif quantity == "r":
        yield f"ABS({x})>=1", "r must lie between -1 and 1"
    else:
        yield f"ABS({x})>1E+50", f"{name} is out of range"


def outside_the_scale(x: str, name: str) -> Iterator[tuple[str, str]]:
    """For an effect or a limit that is not a ratio, but whose log or logit is taken."""
    yield f'AND(chosen_measure="LOG",ISNUMBER({x}),SIGN({x})<1)', f"{name} must be positive"
    yield f"AND({IS_PROPORTION},ISNUMBER({x}),OR(SIGN({x})<1,{x}>=1))", f"{name} must be above 0 and below 1"


def _faults(spec: Spec) -> Iterator[tuple[str, str]]:
    """Each condition that makes a row impossible, with its message."""
    roles = spec.roles
    ratio = is_one_of("chosen_measure", RATIOS)
    for role in roles:
        yield from _faults_of_a_cell(spec, role)
        if role in ("y", "low", "high"):
            yield from outside_the_scale(f"[{role}]", Role.named(role).title)
    for role in roles:
        arm = role.removeprefix("events")
        if arm != role and f"n{arm}" in roles:
            yield f"[{role}]>[n{arm}]", f"{Role.named(role).title} exceed the total"
        elif arm != role and f"nonevents{arm}" in roles:
            yield f"[{role}]+[nonevents{arm}]=0", "An arm has no patients"
    if spec.studies.kind == "means":
        yield f"{_arms_with_spread(spec)}=0", "One arm's SD must be positive"
        yield 'AND(chosen_measure="ROM",SIGN([mean1])+SIGN([mean2])<2)', "A ratio of means needs positive means"
    if spec.studies.cluster:
        yield f'IFERROR({cleaned("[cluster]")},"")=""', "Name the study that this effect comes from"
    if "y" in roles:
        forms = ",".join(f"[{role}]" for role in ("v", "se", "low") if role in roles)
        yield f"COUNT({forms})<>1", "Give one of variance, SE or limits"
        yield f"AND({ratio},SIGN([y])<1)", "A ratio must be positive"
    if "low" in roles:
        yield "COUNT([low],[high])=1", "Give both limits"
        yield f"AND(ISNUMBER([low]),{ratio},SIGN([low])<1)", "A ratio's limits must be positive"
        yield "AND(ISNUMBER([low]),SIGN([high]-[low])<1)", "The lower limit must be below the upper"
        yield "AND(ISNUMBER([low]),SIGN([y]-[low])*SIGN([high]-[y])<0)", "The effect is outside its limits"
    if spec.studies.years is not None:
        yield "NOT(OR(ISNUMBER([year]),ISBLANK([year])))", "Year must be a number or blank"


def count_cells(spec: Spec) -> list[str]:
    """The counts that a zero-cell correction applies to."""
    if spec.studies.kind in ("smr", "rate", "rates"):
        return [f"[{role}]" for role in spec.kind.roles[::2]]
    arms = {"binary": ("1", "2"), "proportion": ("",)}.get(spec.studies.kind, ())
    return [c for arm in arms for c in (f"[events{arm}]", f"{value_of(spec, f'n{arm}')}-[events{arm}]")]


def _lopsided_as_logits(y: str, low: str, high: str) -> Column:
    """Only to the same side as on the plain scale: exact limits put the estimate between the two scales' middles."""
    slope = "(1/({0}-[rounding])+1/(1-{0}-[rounding]))".format
    off_centre = f"SIGN(({low}+{high})/2-{y})*(({logit(low)}+{logit(high)})/2-{logit(y)})"
    allowed = f"[rounding]*({slope(y)}+({slope(low)}+{slope(high)})/2)+{LOPSIDED}*({logit(high)}-{logit(low)})"
    formula = f"=IFERROR({off_centre}/({allowed}),0)"
    return Column("of_logits", "Off centre, as logits", formula, "helper", guard=IS_PROPORTION)


def _lopsided(spec: Spec) -> list[Column]:
    """Whether the estimate is further from the middle of its limits than rounding explains, or than is harmless."""
    y, low, high = given = [f"[{spec.typed(role)}]" for role in ("y", "low", "high")]
    rounded = [
        (f"AND({','.join(f'ROUND({x},{decimals})={x}' for x in given)})", f"{0.5 / 10**decimals:.6f}".rstrip("0"))
        for decimals in range(MOST_DECIMALS + 1)
    ]
    slopes = "1/({}-[rounding])+(1/({}-[rounding])+1/({}-[rounding]))/2".format(*given)
    explained = f"[rounding]*({slopes})+{LOPSIDED}*LN({high}/{low})"
    material = f"LN(IF([rounding]=0.005,{MOST_REDRAWN_AT_TWO_DECIMALS},{MOST_REDRAWN}))"
    of_logs = f"ABS(LN({low}/{y}*{high}/{y}))/2/MIN({explained},{material})"
    plain = f"ABS(({low}+{high})/2-{y})/([rounding]+{LOPSIDED}*({high}-{low}))"
    plain = f"IF({IS_PROPORTION},MIN({plain},[of_logits]),{plain})"
    ratio, complete = is_one_of("chosen_measure", GIVEN_FOR_LOGS), f"COUNT({','.join(given)})=3"
    return [
        Column("rounding", "Half the last digit", "=" + first_of(rounded, "0"), "helper", guard=complete),
        _lopsided_as_logits(y, low, high),
        Column("flag", "Lopsided", f"=IFERROR(IF(IF({ratio},{of_logs},{plain})>1,1,0),0)", "helper", guard=""),
    ]


def peculiarity(spec: Spec) -> tuple[str, list[Column]]:
    """What can be peculiar about a usable row of this kind of data, and columns that end in its `flag`."""
    if {"y", "low"} <= set(spec.studies.columns):
        return "Used, but its limits are lopsided", _lopsided(spec)
    if spec.studies.kind == "means":
        words, test = "Used, but an SD is 0", f"{_arms_with_spread(spec)}=1"
    elif cells := count_cells(spec):
        words, test = "Used, with zero-cell correction", f"MIN({','.join(cells)})=0"
        needing_none = [code for code, measure in spec.measures.items() if not measure.corrects_zeros]
        test = f"IF({is_one_of('chosen_measure', needing_none)},FALSE,{test})" if needing_none else test
        test = spec.for_counts('chosen_method="PETO"', "FALSE", test)
    else:
        return "", []
    return words, [Column("flag", "Peculiar", f"=IFERROR(IF({test},1,0),0)", "helper", guard="")]


def status(spec: Spec, covariates: list[Column], wrongs: list[Column]) -> str:
    """`wrongs` are the columns that name a fault among the reported numbers."""
    filled = ",".join(f"[{key}]" for key in ("label", *map(spec.typed, spec.studies.columns)))
    cases = [
        (f"COUNTA({filled})=0", ""),
        ("[switch]=0", EXCLUDED),
        ("[switch]<0", "Fix: Include must be yes, no or blank"),
        ('chosen_measure=""', "Fix: choose a measure on Summary"),
        *((f'[{column.key}]<>""', f"Fix: [{column.key}]") for column in wrongs),
        *((condition, f"Fix: {message}") for condition, message in _faults(spec)),
    ]
    if spec.studies.kind == "rates":
        cases.append(('AND(chosen_double_zero="drop",[events1]+[events2]=0)', "Left out: no events"))
    if spec.studies.kind == "binary":
        a, b, c, d = count_cells(spec)
        dropping = 'OR(chosen_double_zero="drop",chosen_method="PETO")'
        cases.append((f'AND(chosen_measure<>"RD",{dropping},{a}+{c}=0)', "Left out: no events"))
        cases.append((f'AND(chosen_measure="OR",{dropping},{b}+{d}=0)', "Left out: only events"))
    if spec.may_estimate:
        cases.append(('AND([estimated]=1,chosen_estimated="drop")', ESTIMATED))
    if spec.studies.kind == "means":
        cases.append(("AND([flag]=1,NOT(rule_keeps_zero_sd))", SET_ASIDE))
    numbers = [f"[{column.key}]" for column in covariates if column.style == "input"]
    if numbers:
        cells = ",".join(numbers)
        cases.append((f"COUNT({cells})<COUNTA({cells})", "Used, but a moderator is not a number"))
    for what in ("subgroup", "moderator"):
        blanks = [f'TRIM([{column.key}])=""' for column in covariates if column.key.startswith(what)]
        cases += [(f"IFERROR(OR({','.join(blanks)}),TRUE)", f"Used, but lacks a {what}")] if blanks else []
    words, flag = peculiarity(spec)
    cases += [("[flag]=1", words)] if flag else []
    return "=" + first_of(((condition, _with_cells(text)) for condition, text in cases), '"Used"')


def _with_cells(text: str) -> str:
    """Text that may end in a [column] of the row."""
    words, bracket, key = text.partition("[")
    return quoted(words) + (f"&[{key}" if bracket else "")
