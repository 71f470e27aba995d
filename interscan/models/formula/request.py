"""What a job's formulas and options ask of the data, before any is read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

from interscan.errors import OptionError
from interscan.messages import quoted
from interscan.models.formula.algebra import Language, Predictor, Role
from interscan.models.formula.arithmetic import is_condition
from interscan.models.formula.dot import COUNT, ID, Dot
from interscan.models.formula.syntax import Expr
from interscan.models.formula.variables import Needs
from interscan.models.functions import Term
from interscan.options import FitOptions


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
    def of(
        cls, formulas: Sequence[str], options: FitOptions, custom: Mapping[str, Term], dot: Dot | None = None
    ) -> Self:
        if not formulas or not all(isinstance(formula, str) for formula in formulas):
            raise OptionError(
                "a formula is needed.", 'Give one after the data, in quotes: "count ~ a + b + Mult(a, b)".'
            )
        for name, term in custom.items():
            if not isinstance(term, Term):
                raise OptionError(f"the term {quoted(name)} is no interscan.Term.", "Give an instance of a subclass.")
        language = Language(custom)
        response, predictors = _parsed(formulas, language, dot or Dot(options))
        strata = []
        if options.eliminate:
            strata = [Expr("name", name.strip()) for name in options.eliminate.split(":")]
        own_strata = False
        if options.expand:
            predictors, own_strata = _without_id(response, predictors, strata)
        if own_strata:
            strata = []
        variables = [variable for predictor in predictors for variable in language.variables(predictor)]
        factors = [*strata, *(Expr("name", name) for name in (*options.residual_svd, *options.mean_residuals))]
        shared = []
        if options.expand:
            _refuse_expanded_names(variables)
            factors.append(Expr("name", options.expand))
        else:
            shared = _shared_offsets(predictors)
            predictors = [_without_offsets(predictor, shared) for predictor in predictors]
        variables += [(name, "factor") for name in factors]
        variables += [(offset, "number") for item in predictors for offset in item.offsets if any(offset.names())]
        return cls(
            target=str(response).strip("`"),
            predictors=predictors,
            needs=Needs(response=None if options.expand else response, variables=variables, offsets=shared),
            custom=custom,
            strata=strata,
            own_strata=own_strata,
            expanded=options.expand,
        )

    def settled(self, options: FitOptions) -> FitOptions:
        """With the target that messages should name. The expanded column is a factor, whatever it holds."""
        if self.expanded:
            return replace(options, categorical=(*options.categorical, self.expanded))
        if self.needs.response and self.needs.response.kind != "name":
            options = replace(options, family=_family_for(self.needs.response, options))
        return replace(options, target=self.target)


def _family_for(response: Expr, options: FitOptions) -> str:
    """Of a response that is worked out from columns."""
    if response.is_call("cbind") or is_condition(response):
        families = ["binomial", "quasibinomial"]
        problem = "this response is for the binomial families, and takes no --trials or --event"
        fix = "Leave them out, or put one column on the left."
    else:
        families = ["gaussian"]
        problem = "a transformed response is for the gaussian family"
        fix = "Put the column itself on the left, and choose a --link."
    if options.family not in ("auto", *families) or options.trials or options.event:
        raise response.error(problem, fix)
    return families[0] if options.family == "auto" else options.family


def _parsed(formulas: Sequence[str], language: Language, dot: Dot) -> tuple[Expr, list[Predictor]]:
    """The one response, and each formula's predictor."""
    parsed = [language.formula(formula, dot) for formula in formulas]
    first, _ = parsed[0]
    for response, _ in parsed:
        if response != first:
            raise response.error("formulas that are compared need the same response", f"Use {first}.")
    return first, [predictor for _, predictor in parsed]


def _shared_offsets(predictors: Sequence[Predictor]) -> list[Expr]:
    """An offset that all the formulas share is folded into the response, so that rows still group."""
    of_columns = [offset for offset in predictors[0].offsets if any(offset.names())]
    return [offset for offset in of_columns if all(offset in other.offsets for other in predictors)]


def _without_offsets(predictor: Predictor, offsets: Sequence[Expr]) -> Predictor:
    return replace(predictor, offsets=tuple(offset for offset in predictor.offsets if offset not in offsets))


def _refuse_expanded_names(variables: Sequence[tuple[Expr, Role]]) -> None:
    for expr, _ in variables:
        for name in expr.names():
            if name in (ID, COUNT):
                problem = "with --expand, count is the response and id can only be eliminated"
                raise name.error(problem, "Give --eliminate id.")


def _without_id(response: Expr, predictors: list[Predictor], strata: Sequence[Expr]) -> tuple[list[Predictor], bool]:
    """The term `id` is always eliminated. Also tells whether the models have it."""
    if response != COUNT:
        raise response.error("with --expand, the response is the count that it makes", "Write count ~ ...")
    has_id = {(ID,) in predictor.terms or list(strata) == [ID] for predictor in predictors}
    if len(has_id) > 1 or (True in has_id and list(strata) not in ([], [ID])):
        raise OptionError(
            "with --expand, id must be the eliminated factor of every formula.", "Give --eliminate id.", option="expand"
        )
    rest = [replace(item, terms=tuple(term for term in item.terms if term != (ID,))) for item in predictors]
    return rest, has_id.pop()
