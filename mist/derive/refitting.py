"""What the methods that refit a model have in common."""

from collections import Counter
from collections.abc import Sequence

from mist.base.errors import InputError
from mist.derive.fitted import Fitted

HIGHER_THAN_FIT = 0.01
"""A refit that gains more log-likelihood than this shows that the fit was only a local maximum."""


def require_maximum(fitted: Fitted, method: str) -> None:
    """Refuse a fit that is not at a maximum. One that only lacks standard errors will do."""
    estimate = fitted.estimate
    if not estimate.optimised:
        raise InputError(
            f"{method} needs estimated parameters, and these were given to evaluate(). "
            "Estimate them with mist.fit(survey, rank, start=parameters)."
        )
    if fitted.is_iterative:
        raise InputError(
            f"{method} refits the model many times and needs each maximum exactly, so it cannot take a fit of the "
            "iterative engine. Fit with engine='exact', on fewer knots or species if need be."
        )
    if not estimate.is_level:
        raise InputError(f"{method} needs a fit that reached a maximum, and this did not. Its check() says what to do.")


def describe_failures(failures: Sequence[str], what: str) -> str:
    """A sentence that counts the reasons that are not empty, or an empty string."""
    counts = Counter(reason.rstrip(".") for reason in failures if reason)
    reasons = "; ".join(f"{reason} ({count})" for reason, count in counts.most_common(3))
    return f"{counts.total()} of {len(failures)} {what} failed: {reasons}." if counts else ""
