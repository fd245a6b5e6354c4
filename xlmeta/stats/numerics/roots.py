"""A bracketing root finder for one equation or a batch of them."""

from collections.abc import Callable

from xlmeta.stats.numerics.arrays import Number, choose, everywhere


def solve(f: Callable[[Number], Number], a: Number, b: Number, fa: Number, fb: Number) -> Number:
    """The root of f between a and b, where f is positive at just one of them (the Pegasus method).

    The tolerance is absolute, so callers work in ln(t + v_min), which has no units.
    """
    for _ in range(200):
        x = b - fb * (b - a) / (fb - fa)
        if everywhere(abs(x - b) <= 1e-12):
            break
        fx = f(x)
        crossed = (fx > 0) != (fb > 0)
        damping = (abs(fb) + 1e-300) / (abs(fb) + abs(fx) + 1e-300)
        a, fa = choose(crossed, b, a), choose(crossed, fb, fa * damping)
        b, fb = x, fx
    return x
