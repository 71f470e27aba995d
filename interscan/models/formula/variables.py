"""Match a formula's variables to the columns of a dataset."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from interscan.encode import doubts
from interscan.encode.bins import given_edges
from interscan.encode.levels import Factor
from interscan.encode.plan import Plan, find_roles
from interscan.encode.rows import Covariate, RowReader
from interscan.encode.target_columns import TargetColumns
from interscan.errors import OptionError
from interscan.messages import Notices, listed, quoted
from interscan.models.formula import arithmetic
from interscan.models.formula.algebra import Role
from interscan.models.formula.computed import Computed, Count, Successes, TrialsReader
from interscan.models.formula.syntax import Expr
from interscan.options import FitOptions
from interscan.read.dataset import Dataset
from interscan.read.part import Sample
from interscan.read.values.column import Column
from interscan.read.values.column_types import FEW_VALUES, infer, read_as

# A formula's factors keep all their levels.
_UNLIMITED = 2**31
# What the dot stands for in a formula that is checked without its data.
STAND_INS = ["(a column)", "(another column)"]
# This much of the sample is enough to tell codes from amounts.
_CHUNKS_FOR_CODES = 4


@dataclass(frozen=True)
class Needs:
    """`offsets` are those that every formula has. A `response` of None means that the rows are only counted."""

    response: Expr | None
    variables: Sequence[tuple[Expr, Role]]
    offsets: Sequence[Expr]

    @property
    def names(self) -> list[Expr]:
        """Of the columns on the right of the formulas."""
        exprs = [*(expr for expr, _ in self.variables), *self.offsets]
        return list(dict.fromkeys(name for expr in exprs for name in expr.names() if name.value not in STAND_INS))

    @property
    def numeric_names(self) -> list[Expr]:
        """Of those that are used in arithmetic."""
        exprs = [*(expr for expr, role in self.variables if role == "number"), *self.offsets]
        return [name for expr in exprs for name in arithmetic.amounts(expr)]


@dataclass(frozen=True)
class Variables:
    """`categorical` names the columns that are factors wherever they stand alone."""

    factors: Sequence[Factor]
    covariates: Sequence[Computed]
    offsets: Sequence[Computed]
    categorical: frozenset[str]


def find_column(dataset: Dataset, name: Expr) -> str:
    try:
        return dataset.find(name.value, "the formula")
    except OptionError as error:
        if not name.source:
            raise
        raise name.error(f"{dataset.title} has no column {quoted(name.value)}", error.fix or "") from None


def read_variables(
    needs: Needs, dataset: Dataset, options: FitOptions, notices: Notices
) -> tuple[RowReader, Variables]:
    find = partial(find_column, dataset)
    stored = {name.value: find(name) for name in needs.names}
    response_names = {}
    if needs.response:
        response_names = {name.value: find(name) for name in needs.response.names()}
    roles = find_roles(dataset, replace(options, target=next(iter(response_names.values()), None)), needs_target=False)
    other_roles = {role: name for role, name in roles.items() if role != "target"}
    if needs.response:
        _refuse_response_as_predictor(needs.response, needs.names, stored | response_names)

    cuts = {dataset.find(name, "--cuts"): edges for name, edges in (options.cuts or {}).items()}
    labels = {dataset.find(name, "--categorical") for name in options.categorical} | (dataset.categorical - set(cuts))
    only_labels = labels - {stored[name.value] for name in needs.numeric_names}
    wanted = [*roles.values(), *response_names.values(), *stored.values()]
    sample = dataset.sample(wanted, list(other_roles.values()), labels)

    def typed(own: str) -> Column:
        if own in only_labels:
            return Column(own, "text", options.na)
        return infer(own, sample, options, notices, in_order=own in cuts)

    # These go by the formula's spelling of a column, and `stored` gives the dataset's own.
    columns = {name: typed(own) for name, own in (stored | response_names).items()}
    categorical = frozenset(
        name
        for name, own in stored.items()
        if own in labels or own in cuts or columns[name].kind in ("text", "boolean")
    )
    computed = partial(Computed.of, columns=columns, fold_case=options.fold_case)
    factors: dict[str, Factor] = {}
    covariates: dict[Expr, Computed] = {}
    for expr, role in needs.variables:
        if role == "factor" or (role == "either" and expr.value in categorical):
            column = columns[expr.value]
            edges = given_edges(cuts[column.name], column) if column.name in cuts else None
            factors[expr.value] = Factor(expr.value, column, edges, options.fold_case, most=_UNLIMITED)
        else:
            covariates[expr] = computed(expr)
    bare = [expr for expr, role in needs.variables if role == "either" and expr in covariates]
    _note_covariates(bare, columns, sample, notices)
    sources = {column.name: column for item in covariates.values() for column in item.sources.values()}
    doubts.warn_of_covariates(sources.values(), sample.chunks, notices)
    offsets = [computed(offset) for offset in needs.offsets]
    variables = Variables(
        factors=list(factors.values()), covariates=list(covariates.values()), offsets=offsets, categorical=categorical
    )

    response = _worked_out_response(needs.response, computed)
    # A response that is worked out is read by the row reader, and so is no role here.
    own_roles = other_roles if response else roles
    target_columns = TargetColumns(own_roles, sample, options, notices)
    plan = Plan(dataset, roles, target_columns, observed=[], coverage=sample.coverage, rows=sample.rows)
    reader_class = TrialsReader if isinstance(response, Successes) else RowReader
    reader = reader_class(
        plan,
        variables.factors,
        complete=options.missing == "drop",
        covariates=variables.covariates,
        offsets=offsets,
        response=response,
    )
    is_whole = sample.coverage == "whole"
    head = replace(reader, factors=(), covariates=())
    plan.observed = [head.read(chunk, strict=is_whole).observed for chunk in sample.chunks]
    doubts.warn_of_missing_codes(doubts.numeric_target(target_columns, plan.observed), notices)
    return reader, variables


def _worked_out_response(response: Expr | None, computed: Callable[[Expr], Computed]) -> Covariate | None:
    """None for one that is just a column."""
    if response is None or response.kind == "name":
        return None
    if response.is_call("cbind"):
        successes, failures = map(computed, response.parts)
        return Successes(successes, Count(failures))
    return computed(response)


def _refuse_response_as_predictor(response: Expr, names: Sequence[Expr], stored: Mapping[str, str]) -> None:
    """The trials may be one: in cbind(s, n - s), only s is the response."""
    own = {stored[name.value] for name in response.names()}
    if response.is_call("cbind"):
        own = {stored[part.value] for part in response.parts if part.kind == "name"}
    for name in names:
        if stored[name.value] in own:
            raise name.error("the response cannot be a predictor too", "Take it out of the terms.")


def _note_covariates(names: Sequence[Expr], columns: Mapping[str, Column], sample: Sample, notices: Notices) -> None:
    """Codes that are taken as amounts make a model that looks right and is not."""

    def is_few(column: Column) -> bool:
        sampled = [column.numbers(chunk, strict=False) for chunk in sample.chunks[:_CHUNKS_FOR_CODES]]
        values = np.unique(np.concatenate(sampled or [np.zeros(0)]))
        are_whole = bool(np.all(np.nan_to_num(values) % 1 == 0))
        # Two values give the same fit either way.
        return 2 < len(values) <= FEW_VALUES and are_whole

    few = [name.value for name in dict.fromkeys(names) if is_few(columns[name.value])]
    if few:
        notices.note(
            f"{listed(few)}: numbers are covariates, as in R. For levels, write factor(x) or give --categorical."
        )


def for_new_rows(variables: Variables, dataset: Dataset, options: FitOptions, notices: Notices) -> Variables:
    """The same variables, read as this dataset writes them. Its exposure and offset become offsets."""
    extra = []
    if options.offset:
        extra.append(Expr("name", options.offset))
    if options.exposure:
        extra.append(Expr("call", "log", (Expr("name", options.exposure),)))
    if options.baseline:
        raise OptionError(
            "a model with --baseline cannot predict new rows.",
            "Write the baseline as offset(log(x)) instead.",
            option="baseline",
        )
    known = {
        name: column for item in (*variables.covariates, *variables.offsets) for name, column in item.sources.items()
    }
    known |= {name.value: Column(name.value, "number") for expr in extra for name in expr.names()}
    spellings = [*known, *(factor.name for factor in variables.factors)]
    stored = {name: dataset.find(name, "the model") for name in spellings}
    sample = dataset.sample(list(stored.values()) or dataset.names[:1], ())

    def like(name: str, column: Column) -> Column:
        order = replace(options, date_order=options.date_order or column.date_order)
        return read_as(column.kind, stored[name], sample, order, notices)

    columns = {name: like(name, column) for name, column in known.items()}
    computed = partial(Computed.of, columns=columns, fold_case=options.fold_case)
    return Variables(
        factors=[
            Factor(item.name, like(item.name, item.column), item.edges, options.fold_case) for item in variables.factors
        ],
        covariates=[computed(item.expr) for item in variables.covariates],
        offsets=[computed(expr) for expr in (*(item.expr for item in variables.offsets), *extra)],
        categorical=variables.categorical,
    )
