"""Settle the family, and which value is the event, once every row has been seen."""

from dataclasses import dataclass

import numpy as np

from interscan.arrays import Floats, Ints
from interscan.encode.folding import AutoFamily, Folding, auto_family
from interscan.encode.target_columns import YesNo, yes_no
from interscan.encode.totals import Totals
from interscan.errors import DataError, OptionError
from interscan.glm.families import Likelihood, describe, likelihood_for
from interscan.messages import Notices, listed, plain, quoted, suggestion
from interscan.options import ResponseOptions, SamplingOptions

# The mean of equal numbers can be off in its last digits. A share this close to 0 or 1 is put exactly there.
_BOUNDARY_ROUNDING = 1e-11
# Under these links, swapping the two values of a target changes no test.
_SYMMETRIC_LINKS = ("logit", "probit", "identity")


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
        non_event, event = self.values
        share = (mean - non_event) / (event - non_event)
        is_on_boundary = np.minimum(share, 1 - share) < _BOUNDARY_ROUNDING
        return np.where(is_on_boundary, np.round(share), share)


def settle_outcome(
    classes: tuple[str, ...], folding: Folding, totals: Totals, options: ResponseOptions, notices: Notices
) -> Outcome:
    if options.target is None:  # The rows are only counted.
        return Outcome(likelihood_for("poisson"))
    values = _distinct_values(classes, totals)
    if len(values) == 1:
        raise DataError(
            f"the target {quoted(options.target)} is constant: it is {quoted(values[0])} in every row used.",
            "Choose a target that varies, or check --where and --na.",
        )
    auto = _auto_for_labels(values, options) if classes else auto_family(totals, options)
    likelihood = folding.likelihood or likelihood_for(auto.name, options.link)
    outcome = Outcome(likelihood)
    if likelihood.family.is_proportion and not likelihood.family.is_multinomial:
        if classes:
            outcome = _event_among_labels(classes, values, likelihood, options)
        elif folding.likelihood is None and (totals.values != (0, 1) or options.event is not None):
            outcome = _event_among_numbers(totals.values or (), likelihood, options)
    _note_choice(outcome, auto, options, notices)
    _warn_of_misuse(likelihood, totals, options, notices)
    return outcome


def _distinct_values(classes: tuple[str, ...], totals: Totals) -> list[str]:
    """Yes and YES are one value. Numbers are known only if there are at most two."""
    if not classes:
        return [plain(value) for value in totals.values or ()]
    if yes_no(set(classes)):
        return sorted({label.casefold() for label in classes})
    return list(classes)


def _auto_for_labels(values: list[str], options: ResponseOptions) -> AutoFamily:
    if len(values) == 2 or options.event is not None:
        return AutoFamily("binomial", "the target has two values")
    return AutoFamily("multinomial", f"the target has {len(values)} classes: {listed(values, 5)}")


def _event_among_labels(
    classes: tuple[str, ...], values: list[str], likelihood: Likelihood, options: ResponseOptions
) -> Outcome:
    words = yes_no(set(classes))
    event = _event(values, words, likelihood, options)
    spell = str.casefold if words else str
    is_event = [spell(label) == event for label in classes]
    return Outcome(likelihood, event=classes[is_event.index(True)], is_event=np.array(is_event, float))


def _event_among_numbers(numbers: tuple[float, ...], likelihood: Likelihood, options: ResponseOptions) -> Outcome:
    labels = [plain(number) for number in numbers]
    event = _event(labels, None, likelihood, options)
    if event != labels[1]:
        numbers = numbers[::-1]
    return Outcome(likelihood, event=event, values=numbers)


def _note_choice(outcome: Outcome, auto: AutoFamily, options: ResponseOptions, notices: Notices) -> None:
    if options.family != "auto" and outcome.event is None:
        return
    family = outcome.likelihood.family
    note = f"the family is {describe(family)} with the {outcome.likelihood.link.name} link"
    if options.family == "auto" and auto.name == family.name:
        note += f", since {auto.reason}"
    if outcome.event is not None:
        note += f"; the event is {quoted(outcome.event)}"
    notices.note(f"{note}.")


def _warn_of_misuse(likelihood: Likelihood, totals: Totals, options: ResponseOptions, notices: Notices) -> None:
    family = likelihood.family
    link = likelihood.link
    if options.exposure is not None and not (link.is_log or link.is_for_probabilities):
        notices.warn(
            f"--exposure adds its logarithm to the predictor, which under the {link.name} link is no model "
            "of a rate. Use --link log, or make the rate the target and give the exposure as --weights."
        )
    has_sandwich = isinstance(options, SamplingOptions) and options.sampling
    if family.quasi and not totals.whole_events and not has_sandwich:
        notices.warn(
            f"the target {quoted(options.target)} does not hold whole counts, so {family.name} p-values depend on its "
            f"unit. Use --family {family.quasi}."
        )
    if family.is_multinomial and options.weights is not None:
        notices.warn("multinomial tests take a row of weight 2 as two rows. Scale --weights so that this is fair.")


def _event(labels: list[str], words: YesNo | None, likelihood: Likelihood, options: ResponseOptions) -> str:
    target = quoted(options.target)
    if len(labels) > 2:
        raise DataError(
            f"the target {target} has {len(labels)} values, {listed(labels)}, but a binomial target has two.",
            "Use --family multinomial, or remove the others with --na, --where or --fold-case.",
        )
    if options.event is not None:
        return _find_event(options.event, labels, target)
    if words:
        return words.yes
    if options.baseline is not None:
        raise OptionError(
            f"with --baseline it matters which value of {target} is the event.",
            f"Name the one that the baseline predicts, of {listed(labels)}, with --event.",
            option="baseline",
        )
    if likelihood.link.name not in _SYMMETRIC_LINKS:
        raise OptionError(
            f"under the {likelihood.link.name} link it matters which value of {target} is the event.",
            f"Name one of {listed(labels)} with --event.",
        )
    return labels[1]  # R, too, takes the later label.


def _find_event(given: str, labels: list[str], target: str) -> str:
    """The label that --event means: as it is spelt or, failing that, in another case."""
    spellings = (given, given.strip().removesuffix(".0"))
    found = [label for label in labels if label in spellings]
    if not found:
        found = [label for label in labels if label.casefold() == given.strip().casefold()]
    if len(found) != 1:
        raise OptionError(
            f"the target {target} has no value {quoted(given)} for --event.", suggestion(given, labels), option="event"
        )
    return found[0]
