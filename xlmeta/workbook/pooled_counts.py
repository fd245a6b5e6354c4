"""The Mantel-Haenszel estimate and its variance, from sums of the terms on the sheet Mantel-Haenszel."""

BY_MH = 'chosen_method="MH"'
Q_ABOUT_MH = f'OR(chosen_method="MH-DL",AND({BY_MH},rule_mh_q_about_mh))'


def mh_estimate(top: str, bottom: str) -> str:
    return f'IF(chosen_measure="RD",{top}/{bottom},LN({top}/{bottom}))'


def mh_variance(top: str, bottom: str, total: str) -> str:
    """`total` sums a column, whose name goes in its {}, over the studies in hand."""
    first, second, third = (total.format(f"mh_{term}s") for term in ("first", "second", "third"))
    difference = f"MAX(0,{top}/{bottom}*{first}+{third})/{bottom}^2"
    return f'IF(chosen_measure="RD",{difference},{first}/{top}^2+{second}/{top}/{bottom}+{third}/{bottom}^2)'
