"""Settle the family, and which value is the event, once every row has been seen."""

from dataclasses import dataclass

import numpy as np

from interscan.arrays import Floats, Ints
from interscan.encode.folding import Folding, Totals, auto_family
from interscan.encode.target_columns import yes_no
from interscan.errors import DataError, OptionError
from interscan.glm.families import Likelihood, describe, likelihood_for
from interscan.messages import Notices, listed, plain, quoted, suggestion
from interscan.options import ResponseOptions


@dataclass(frozen=True)
class Outcome:
    """For a binomial target of labels, `is_event` marks the classes.

    For one of two numbers, `values` are those, with the event second.
    """

    likelihood: Likelihood
    event: str | None = None
    is_event: Floats | None = None
    values: tuple[float, ...] | None = None

    def share(self, mean: Floats, classes: Ints) -> Floats:
        """A mean of the target as stored -> the share of events."""
        if self.is_event is not None:
            return self.is_event[classes]
        assert self.values
        share = (mean - self.values[0]) / (self.values[1] - self.values[0])
        # The mean of equal numbers can be off in its last digits, and a boundary must be exact.
        return np.where(np.minimum(share, 1 - share) < 1e-11, np.round(share), share)


def settle_outcome(
    classes: tuple[str, ...], folding: Folding, totals: Totals, options: ResponseOptions, notices: Notices
) -> Outcome:
    if options.target is None:  # The rows are only counted.
        return Outcome(likelihood_for("poisson"))
    target = quoted(options.target)
    words = yes_no(set(classes))
    distinct = sorted({label.casefold() for label in classes}) if words else list(classes)
    values = distinct if classes else [plain(value) for value in totals.values or ()]
    if len(values) == 1:
        raise DataError(
            f"the target {target} is constant: it is {quoted(values[0])} in every row used.",
            "Choose a target that varies, or check --where and --na.",
        )
    if not classes:
        name, reason = auto_family(totals, options)
    elif len(distinct) == 2 or options.event is not None:
        name, reason = "binomial", "the target has two values"
    else:
        name, reason = "multinomial", f"the target has {len(distinct)} classes: {listed(distinct, 5)}"
    likelihood = folding.likelihood or likelihood_for(name, options.link)
    family = likelihood.family
    outcome = Outcome(likelihood)
    if family.is_proportion and not family.is_multinomial:
        if classes:
            event = _event(distinct, words, likelihood, options)
            is_event = [(label.casefold() if words else label) == event for label in classes]
            outcome = Outcome(likelihood, classes[is_event.index(True)], is_event=np.array(is_event, float))
        elif folding.likelihood is None and (totals.values != (0, 1) or options.event is not None):
            event, numbers = _event(values, None, likelihood, options), totals.values or ()
            outcome = Outcome(likelihood, event, values=numbers if event == values[1] else numbers[::-1])
    if options.family == "auto" or outcome.event is not None:
        why = f", since {reason}" if options.family == "auto" and name == family.name else ""
        event_text = f"; the event is {quoted(outcome.event)}" if outcome.event is not None else ""
        notices.note(f"the family is {describe(family)} with the {likelihood.link.name} link{why}{event_text}.")
    if options.exposure is not None and likelihood.link.power:
        notices.warn(
            f"--exposure adds its logarithm to the predictor, which under the {likelihood.link.name} link is no model "
            "of a rate. Use --link log, or make the rate the target and give the exposure as --weights."
        )
    if family.quasi and not totals.whole_events:
        notices.warn(
            f"the target {target} does not hold whole counts, so {family.name} p-values depend on its unit. "
            f"Use --family {family.quasi}."
        )
    if family.is_multinomial and options.weights is not None:
        notices.warn("multinomial tests take a row of weight 2 as two rows. Scale --weights so that this is fair.")
    return outcome


def _event(labels: list[str], words: tuple[str, str] | None, likelihood: Likelihood, options: ResponseOptions) -> str:
    target = quoted(options.target)
    if len(labels) > 2:
        raise DataError(
            f"the target {target} has {len(labels)} values, {listed(labels)}, but a binomial target has two.",
            "Use --family multinomial, or remove the others with --na, --where or --fold-case.",
        )
    if (given := options.event) is not None:
        spellings = (given, given.strip().removesuffix(".0"))
        found = [label for label in labels if label in spellings]
        found = found or [label for label in labels if label.casefold() == given.strip().casefold()]
        if len(found) != 1:
            raise OptionError(
                f"the target {target} has no value {quoted(given)} for --event.",
                f"{suggestion(given, labels)}",
                option="event",
            )
        return found[0]
    if words:
        return words[1]
    if options.baseline is not None:
        raise OptionError(
            f"with --baseline it matters which value of {target} is the event.",
            f"Name the one that the baseline predicts, of {listed(labels)}, with --event.",
            option="baseline",
        )
    # Under logit and probit the choice changes no test. R, too, takes the later label.
    if likelihood.link.name not in ("logit", "probit", "identity"):
        raise OptionError(
            f"under the {likelihood.link.name} link it matters which value of {target} is the event.",
            f"Name one of {listed(labels)} with --event.",
        )
    return labels[1]
