"""What a job's formulas and options ask of the data, before any is read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

from interscan.errors import OptionError
from interscan.messages import quoted
from interscan.models.formula.algebra import Language, Predictor, Role
from interscan.models.formula.syntax import Expr
from interscan.models.formula.variables import Needs
from interscan.models.functions import Term
from interscan.options import FitOptions

_ID, _COUNT = Expr("name", "id"), Expr("name", "count")


@dataclass(frozen=True)
class FormulaRequest:
    """`strata` are the eliminated columns. With `own_strata`, each row that --expand expands is a stratum."""

    target: str
    predictors: Sequence[Predictor]
    needs: Needs
    custom: Mapping[str, Term]
    strata: Sequence[Expr]
    own_strata: bool
    expanded: str | None

    @classmethod
    def of(cls, formulas: Sequence[str], options: FitOptions, custom: Mapping[str, Term]) -> Self:
        if not formulas or not all(isinstance(formula, str) for formula in formulas):
            raise OptionError(
                "a formula is needed.", 'Give one after the data, in quotes: "count ~ a + b + Mult(a, b)".'
            )
        for name, term in custom.items():
            if not isinstance(term, Term):
                raise OptionError(f"the term {quoted(name)} is no interscan.Term.", "Give an instance of a subclass.")
        language = Language(custom)
        responses, predictors = map(list, zip(*map(language.formula, formulas), strict=True))
        for response in responses:
            if response != responses[0]:
                raise response.error("formulas that are compared need the same response", f"Use {responses[0]}.")
        strata = [Expr("name", name.strip()) for name in options.eliminate.split(":")] if options.eliminate else []
        own_strata = False
        if options.expand:
            predictors, own_strata = _without_id(responses[0], predictors, strata)
            strata = [] if own_strata else strata
        variables: list[tuple[Expr, Role]] = [item for each in predictors for item in language.variables(each)]
        if options.expand and (
            named := [name for expr, _ in variables for name in expr.names() if name in (_ID, _COUNT)]
        ):
            raise named[0].error(
                "with --expand, count is the response and id can only be eliminated", "Give --eliminate id."
            )
        names = [*options.residual_svd, *filter(None, [options.expand])]
        variables += [(name, "factor") for name in (*strata, *(Expr("name", name) for name in names))]
        # An offset that all the formulas share is folded into the response, so that rows still group.
        shared = [] if options.expand else [x for x in predictors[0].offsets if any(x.names())]
        shared = [offset for offset in shared if all(offset in other.offsets for other in predictors)]
        predictors = [replace(item, offsets=tuple(x for x in item.offsets if x not in shared)) for item in predictors]
        variables += [(offset, "number") for item in predictors for offset in item.offsets if any(offset.names())]
        needs = Needs(None if options.expand else responses[0], variables, shared)
        return cls(str(responses[0]).strip("`"), predictors, needs, custom, strata, own_strata, options.expand)

    def settled(self, options: FitOptions) -> FitOptions:
        """With the target that messages should name. The expanded column is a factor, whatever it holds."""
        if self.expanded:
            return replace(options, categorical=(*options.categorical, self.expanded))
        if self.needs.response and self.needs.response.kind != "name":
            if options.family not in ("auto", "gaussian") or options.trials or options.event:
                problem = "a transformed response is for the gaussian family"
                raise self.needs.response.error(problem, "Put the column itself on the left, and choose a --link.")
            options = replace(options, family="gaussian")
        return replace(options, target=self.target)


def _without_id(response: Expr, predictors: list[Predictor], strata: Sequence[Expr]) -> tuple[list[Predictor], bool]:
    """The term `id` is always eliminated. Also tells whether the models have it."""
    if response != _COUNT:
        raise response.error("with --expand, the response is the count that it makes", "Write count ~ ...")
    has_id = {(_ID,) in predictor.terms or list(strata) == [_ID] for predictor in predictors}
    if len(has_id) > 1 or (True in has_id and list(strata) not in ([], [_ID])):
        raise OptionError(
            "with --expand, id must be the eliminated factor of every formula.", "Give --eliminate id.", option="expand"
        )
    return [replace(item, terms=tuple(x for x in item.terms if x != (_ID,))) for item in predictors], has_id.pop()
