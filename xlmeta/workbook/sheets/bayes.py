"""Bayesian: the posterior of the effect and of τ, by the midpoint rule over τ."""

from typing import NamedTuple

from xlmeta.workbook.formulas import ALL, first_of, quoted
from xlmeta.workbook.layout import Column, Figure, Sheet
from xlmeta.workbook.spec import Spec

_SCAN_POINTS, _NODES, _STEPS, _TAU_STEPS = 50, 200, 12, 7
_NEGLIGIBLE = 36  # how far the log of the posterior falls before it is taken to be 0
_LOW, _HIGH = "(1-setting_level)/2", "(1+setting_level)/2"
_READY = 'AND(ready,bayes_problem="")'


class _Quantile(NamedTuple):
    key: str
    title: str
    p: str
    sd: str  # the column of the normals' standard deviations


_OF_THE_EFFECT = (
    _Quantile("estimate", "Estimate (median)", "0.5", "se"),
    _Quantile("ci_low", "Credible interval, lower", _LOW, "se"),
    _Quantile("ci_high", "Credible interval, upper", _HIGH, "se"),
    _Quantile("pi_low", "Prediction, lower", _LOW, "new"),
    _Quantile("pi_high", "Prediction, upper", _HIGH, "new"),
)
_OF_TAU = {"tau": ("τ (median)", "0.5"), "tau_low": ("τ, lower limit", _LOW), "tau_high": ("τ, upper limit", _HIGH)}


def write(sheet: Sheet, spec: Spec) -> None:
    sheet.introduce(
        "Bayesian random effects",
        "The prior on the effect is flat, and that on τ is half-normal with the scale that is set on Summary. The "
        "posterior of τ is its prior times the restricted likelihood. Given τ the effect is normal, so its posterior "
        "is a mixture of normals. Nothing is sampled, and the method on Summary plays no part.",
        "=IF(ready,bayes_problem,blocked_because)",
    )
    figures = [
        spec.effect(f"result_bayes_{each.key}", each.title, f"=origin+bayes_{each.key}") for each in _OF_THE_EFFECT
    ]
    figures += [Figure(f"result_bayes_{key}", title, f"=bayes_{key}") for key, (title, _) in _OF_TAU.items()]
    sheet.figures(figures, _READY)
    sheet.worksheet.print_area = f"A1:H{sheet.row}"
    sheet.heading(
        "Working", "The integrals are in u, where τ = unit × sinh u. Two scans find where the posterior lies."
    )
    found = ",".join(f"bayes_{each.key}" for each in _OF_THE_EFFECT)
    failed = quoted("No Bayesian result: the posterior is beyond the formulas. Use xlmeta fit.")
    faults = [("NOT(ready)", '""'), (f"OR(COUNT({found})<{len(_OF_THE_EFFECT)},ABS(bayes_last_term)>1E-9)", failed)]
    sheet.book.define("bayes_problem", sheet.text("=" + first_of(faults), "warning", 1))
    sheet.figures(
        [
            Figure("bayes_unit", "Unit", "=MIN(SQRT(smallest_variance),setting_tau_prior)"),
            Figure("bayes_from_0", "Least u", "=0"),
            Figure("bayes_to_0", "Greatest u", "=ASINH((effect_range+10*setting_tau_prior)/bayes_unit)"),
        ]
    )
    for number in (1, 2):
        _scan(sheet, number)
    for each in _OF_THE_EFFECT:
        _solve(sheet, each)
    _of_tau(sheet)
    _nodes(sheet)


def _posterior(u: str) -> list[Column]:
    height = f"=-({ALL.logs('[tau2]')}+[q]+LN([weight])+[tau2]/setting_tau_prior^2)/2+LN(COSH([u]))"
    return [
        Column("u", "u", f"={u}"),
        Column("tau2", "τ²", "=(bayes_unit*SINH([u]))^2"),
        *ALL.columns(),
        Column("height", "Log of the posterior", height),
    ]


def _scan(sheet: Sheet, number: int) -> None:
    low, high = f"bayes_from_{number - 1}", f"bayes_to_{number - 1}"
    gap = f"({high}-{low})/{_SCAN_POINTS - 1}"
    sheet.heading(f"Scan {number}")
    table = sheet.table(
        [
            Column("point", "Point", style="count", values=range(_SCAN_POINTS)),
            *_posterior(f"{low}+[point]*{gap}"),
            Column("matters", "u, if it matters", f'=IF([height]>=MAX([all.height])-{_NEGLIGIBLE},[u],"")'),
        ],
        _SCAN_POINTS,
    )
    matters = table["matters"].local
    sheet.figures(
        [
            Figure(f"bayes_from_{number}", "Least u", f"=MAX({low},MIN({matters})-{gap})"),
            Figure(f"bayes_to_{number}", "Greatest u", f"=MIN({high},MAX({matters})+{gap})"),
        ]
    )


def _solve(sheet: Sheet, quantile: _Quantile) -> None:
    """Newton's method on the normal score of the probability, which is nearly straight, within a bracket."""
    key, p, sd = quantile.key, quantile.p, f"node_{quantile.sd}"
    sheet.heading(f"{quantile.title}, less the origin")
    mean = "SUMPRODUCT(node_share*node_mean)"
    spread = f"SQRT(SUMPRODUCT(node_share*({sd}^2+(node_mean-{mean})^2)))"
    density = f"SUMPRODUCT(EXP(-0.5*(([x]-node_mean)/{sd})^2)*node_share/{sd})"
    newton = f"[x]-([score]-NORMSINV({p}))*EXP(-0.5*[score]^2)/{density}"
    steps, is_below = range(_STEPS), f"[probability]<{p}"
    table = sheet.table(
        [
            Column("step", "Step", style="count", values=steps),
            Column(
                "x",
                "Value",
                "=[previous.next]",
                first=f'=IF(ready,{mean}+NORMSINV({p})*{spread},"")',
                names=[f"bayes_{key}_{step}" for step in steps],
                guard='[previous.state]="continue"',
            ),
            Column("probability", "Probability below it", [f"=SUMPRODUCT(node_share*node_{key}_{n})" for n in steps]),
            Column("score", "Its normal score", "=NORMSINV(MAX(1E-15,MIN(1-1E-15,[probability])))"),
            Column(
                "low",
                "Bracket from",
                f"=IF({is_below},[x],[previous.low])",
                first=f"=IF({is_below},[x],{mean}-{spread}/SQRT({p}))",
            ),
            Column(
                "high",
                "Bracket to",
                f"=IF({is_below},[previous.high],[x])",
                first=f"=IF({is_below},{mean}+{spread}/SQRT(1-{p}),[x])",
            ),
            Column("newton", "Newton's value", f"=IFERROR({newton},[low])"),
            Column(
                "next",
                "Next",
                '=IF(OR([state]="converged",SIGN([newton]-[low])*SIGN([high]-[newton])=1),[newton],([low]+[high])/2)',
            ),
            Column("state", "State", f'=IF(ABS([score]-NORMSINV({p}))<1E-7,"converged","continue")', "word"),
        ],
        _STEPS,
        "ISNUMBER([x])",
    )
    root = f'=IFERROR(INDEX({table["next"].local},MATCH("converged",{table["state"].local},0)),"unsettled")'
    sheet.figures([Figure(f"bayes_{key}", "Found", root)])


def _of_tau(sheet: Sheet) -> None:
    sheet.heading(
        "The quantiles of τ",
        "The nodes' shares give a cosine series for the posterior, in an angle that runs from 0 to π across them. "
        "Newton's method solves its integral, starting from the node at which the shares pass the probability.",
    )
    columns = [Column("step", "Step", style="count", values=range(_TAU_STEPS))]
    for key, (title, p) in _OF_TAU.items():
        start = f"=PI()*(SUMPRODUCT(1*(node_below<{p}))+0.5)/{_NODES}"
        angle = f"[previous.{key}]"
        integral = f"({angle}+2*SUMPRODUCT(SIN(node_number*{angle})*node_term/node_number))/PI()"
        density = f"((1+2*SUMPRODUCT(COS(node_number*{angle})*node_term))/PI())"
        columns.append(Column(key, f"Angle of {title}", f"={angle}-({integral}-{p})/{density}", first=start))
    table = sheet.table(columns, _TAU_STEPS)
    tau = "=bayes_unit*SINH(bayes_from_2+(bayes_to_2-bayes_from_2)*{}/PI())"
    figures = [
        Figure(f"bayes_{key}", title, tau.format(table[key].cell(-1).local)) for key, (title, _) in _OF_TAU.items()
    ]
    last = f"=ABS(INDEX(node_term,{_NODES - 5}))+ABS(INDEX(node_term,{_NODES - 4}))"
    sheet.figures([*figures, Figure("bayes_last_term", "Size of the last terms", last, note="it must be next to 0")])


def _nodes(sheet: Sheet) -> None:
    sheet.heading("The nodes, each with its share of the posterior and its normal distribution for the effect")
    posterior = _posterior(f"bayes_from_2+([n]-0.5)*(bayes_to_2-bayes_from_2)/{_NODES}")
    next(column for column in posterior if column.key == "mean").name = "node_mean"
    term = f"=SUMPRODUCT(COS([n]*PI()*([all.n]-0.5)/{_NODES})*[all.share])"
    below = [
        Column(
            f"{each.key}_{step}",
            f"{each.title}: step {step}",
            f"=NORMSDIST((bayes_{each.key}_{step}-[mean])/[{each.sd}])",
            name=f"node_{each.key}_{step}",
            guard=f"ISNUMBER(bayes_{each.key}_{step})",
        )
        for each in _OF_THE_EFFECT
        for step in range(_STEPS)
    ]
    sheet.table(
        [
            Column("n", "Node", style="count", values=range(1, _NODES + 1), name="node_number"),
            *posterior,
            Column("mass", "Posterior", "=EXP([height]-MAX([all.height]))"),
            Column("share", "Its share", "=[mass]/SUM([all.mass])", name="node_share"),
            Column("below", "Shares so far", "=[previous.below]+[share]", first="=[share]", name="node_below"),
            Column("term", "Term of the series", term, name="node_term"),
            Column("se", "SD of the effect", "=1/SQRT([weight])", name="node_se"),
            Column("new", "SD of a new study's", "=SQRT(1/[weight]+[tau2])", name="node_new"),
            *below,
        ],
        _NODES,
    )
