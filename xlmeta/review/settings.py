"""The choices that say how studies are analysed."""

from typing import NamedTuple

from xlmeta.errors import InputError
from xlmeta.review.conventions import CONVENTIONS, conventions_named
from xlmeta.review.kinds import KINDS, measure_for
from xlmeta.review.methods import MAIN_METHODS
from xlmeta.stats.options import DOUBLE_ZERO, checked_level, interval_named, one_of
from xlmeta.stats.tau2.estimators import unaliased
from xlmeta.stats.variants import Variants

OPTIONS = ("method", "ci", "level", "measure", "double_zero", "conventions", "estimated")
ESTIMATED = ("keep", "drop")
BY_CONVENTION = ("method", "double_zero")  # the options whose default the conventions set


class Settings(NamedTuple):
    method: str
    ci: str
    level: float
    measure: str
    double_zero: str
    conventions: str
    estimated: str  # keep or drop a study whose mean or SD is estimated from a median
    variants: Variants
    stated: frozenset[str]  # those of BY_CONVENTION that the user chose

    def options(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in OPTIONS}

    def choices(self) -> dict[str, object]:
        """The options without those that only follow the conventions."""
        following = set(BY_CONVENTION) - self.stated
        return {name: value for name, value in self.options().items() if name not in following}


def checked_settings(
    kind: str,
    method: object = None,
    ci: object = "z",
    level: object = 0.95,
    measure: object = None,
    double_zero: object = None,
    conventions: object = None,
    estimated: object = "keep",
) -> Settings:
    name = conventions_named(conventions)
    usual = CONVENTIONS[name]
    settings = Settings(
        usual.method if method is None else one_of(unaliased(method), MAIN_METHODS, "method"),
        interval_named(ci),
        checked_level(level),
        measure_for(kind, measure),
        usual.double_zero if double_zero is None else one_of(double_zero, DOUBLE_ZERO, "double_zero"),
        name,
        one_of(estimated, ESTIMATED, "estimated"),
        usual.variants,
        frozenset(key for key, given in zip(BY_CONVENTION, (method, double_zero), strict=True) if given is not None),
    )
    _refuse_what_the_method_cannot_do(kind, settings)
    return settings


def _refuse_what_the_method_cannot_do(kind: str, settings: Settings) -> None:
    code, method = settings.method, MAIN_METHODS[settings.method]
    if method.measures and kind != "binary":
        raise InputError(
            f"the method {code} pools counts in two arms, not {KINDS[kind].title}. Use another, such as PM"
        )
    if method.measures and settings.measure not in method.measures:
        measures = " or ".join(method.measures)
        raise InputError(
            f"the method {code} gives {measures}, not {settings.measure}. Use that measure, or the method MH"
        )
    if method.z_only and settings.ci != "z":
        raise InputError(f"the method {code} has only the z interval. Use that, or the method MH-DL with {settings.ci}")
