"""Everything that is settled from the sample, before the pass."""

from collections import Counter
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from interscan.encode import doubts
from interscan.encode.candidates import Candidate, find_candidates
from interscan.encode.factor_choice import Skipped, WeightedSample, choose_factor
from interscan.encode.folding import Folding
from interscan.encode.levels import SCALED_KINDS, Factor, early_binners
from interscan.encode.target_columns import Observed, TargetColumns
from interscan.errors import OptionError
from interscan.glm.families import likelihood_for
from interscan.messages import Notices, listed, quoted
from interscan.options import LABEL_ROLES, ROLES, SAMPLING_ROLES, PassOptions
from interscan.options.declare import flag
from interscan.read.dataset import Dataset
from interscan.read.part import Chunk, Coverage, Sample
from interscan.read.values.column import Column
from interscan.read.values.column_types import FEW_VALUES, infer, read_as
from interscan.read.values.kinds import Kind

# The number of claims both divides their total cost, and tells how precise that mean is.
_MAY_SHARE_A_COLUMN = {"exposure", "weights"}


class Encoding(NamedTuple):
    """What a factor's column holds, and the edges of its bins if it has any; dates count in seconds since 1970."""

    kind: Kind
    edges: tuple[float, ...] | None = None

    @classmethod
    def of(cls, factor: Factor) -> "Encoding":
        if factor.edges is None:
            return cls(factor.column.kind)
        return cls(factor.column.kind, tuple(factor.edges.tolist()))

    def factor(self, name: str, column: Column, fold_case: bool = False) -> Factor:
        edges = None if self.edges is None else np.array(self.edges)
        return Factor(name, column, edges=edges, fold_case=fold_case)


@dataclass
class Plan:
    """`roles` maps each role to its column. `sampled` has each factor's levels in the sample, with their rows.

    The user has `named` some factors, and `cut` some.
    `rows` is the estimated number of rows; where `coverage` is "head", it is a lower bound.
    """

    dataset: Dataset
    roles: dict[str, str]
    response: TargetColumns
    observed: list[Observed]
    coverage: Coverage
    rows: float
    factors: list[Factor] = field(default_factory=list)
    sampled: list[Counter[Hashable]] = field(default_factory=list)
    named: set[str] = field(default_factory=set)
    cut: set[str] = field(default_factory=set)
    skipped: dict[str, str] = field(default_factory=dict)

    @property
    def encodings(self) -> dict[str, Encoding]:
        return {factor.name: Encoding.of(factor) for factor in self.factors}

    def place_of(self, column: str) -> int:
        """Among the factors, of a column that an option needs to be one."""
        for at, factor in enumerate(self.factors):
            if factor.column.name == column:
                return at
        raise OptionError(f"column {quoted(column)} is excluded, or has another role.", "Give it one role.")

    @property
    def unused(self) -> tuple[str, ...]:
        known = {*self.roles.values(), *(factor.column.name for factor in self.factors), *self.skipped}
        return tuple(name for name in self.dataset.names if name not in known)

    def folding(self, options: PassOptions, one_pass: bool = True) -> Folding:
        if "target" not in self.roles:
            return Folding(likelihood_for("poisson"))
        folding = Folding.settle(self.observed, options, labelled=self.response.classes is not None, one_pass=one_pass)
        self.response.likelihood = folding.likelihood
        return folding


def make_plan(
    dataset: Dataset,
    options: PassOptions,
    notices: Notices,
    also: Collection[str] = (),
    like: Mapping[str, Encoding] | None = None,
    is_part: bool = False,
) -> Plan:
    """The columns in `also` are never skipped, and those in `like` are encoded as it says.

    If the input `is_part` of a larger one, a column that is constant here may vary elsewhere, and is kept.
    """
    roles = find_roles(dataset, options)
    candidates, as_labels = find_candidates(dataset, roles, options, also_named=also)
    known = _known_encodings(candidates, like)
    as_labels -= set(known)
    as_labels |= {name for name, encoding in known.items() if encoding.kind == "text"}

    sample = dataset.sample([*roles.values(), *(item.column for item in candidates)], _qualifiers(roles), as_labels)
    response = TargetColumns(roles, sample, options, notices)

    def typed(candidate: Candidate) -> Column:
        name = candidate.column
        if name in as_labels:
            return Column(name, "text", options.na)
        if name in known:
            return read_as(known[name].kind, name, sample, options, notices, for_levels=True)
        return infer(name, sample, options, notices, in_order=candidate.cuts is not None, for_levels=True)

    columns = {candidate.column: typed(candidate) for candidate in candidates}
    observed = _observe(sample, response)
    plan = Plan(
        dataset=dataset,
        roles=roles,
        response=response,
        observed=observed,
        coverage=sample.coverage,
        rows=sample.rows,
        named={item.shown for item in candidates if item.is_named},
        cut={item.shown for item in candidates if item.cuts is not None or item.column in known},
    )
    samples = dict.fromkeys(columns, WeightedSample.of(sample, observed))
    samples |= _thorough_samples(plan, [column for name, column in columns.items() if name not in known])

    for candidate in candidates:
        name = candidate.column
        choice: Factor | Skipped
        if name in known:
            choice = known[name].factor(candidate.shown, columns[name], options.fold_case)
        else:
            choice = choose_factor(candidate, columns[name], samples[name], options)
        if isinstance(choice, Skipped):
            plan.skipped[candidate.shown] = choice.reason
        else:
            _add_factor(plan, choice, sample, samples[name], keep_constant=candidate.is_named or is_part)
    dataset.binnings = early_binners(plan.factors)
    _report_doubts(plan, sample, options, notices)
    return plan


def _report_doubts(plan: Plan, sample: Sample, options: PassOptions, notices: Notices) -> None:
    columns = map(doubts.with_doubts_of_levels, plan.factors, plan.sampled)
    doubts.warn_of_missing_codes([*doubts.numeric_target(plan.response, plan.observed), *columns], notices)
    doubts.warn_of_binned_codes((factor for factor in plan.factors if factor.name not in plan.cut), notices)
    if options.family == "auto" and options.event is None:
        doubts.warn_of_words_in_target(plan.response, plan.observed, notices)
    if not options.keep_rows:
        doubts.warn_of_stored_totals(sample.chunks, plan.sampled, notices)


def _known_encodings(candidates: list[Candidate], like: Mapping[str, Encoding] | None) -> dict[str, Encoding]:
    """By column. One that has been empty so far may yet hold anything."""
    if not like:
        return {}
    return {item.column: like[item.shown] for item in candidates if like[item.shown].kind != "empty"}


def _qualifiers(roles: Mapping[str, str]) -> list[str]:
    """The columns that qualify the target, which can only hold numbers."""
    return [name for role, name in roles.items() if role not in ("target", *LABEL_ROLES)]


def _thorough_samples(plan: Plan, columns: list[Column]) -> dict[str, WeightedSample]:
    """A sample that comes in clumps would misplace the quantiles of a sorted column. Those to be binned get another."""
    dataset = plan.dataset
    if not dataset.samples_in_clumps:
        return {}
    scaled = [column.name for column in columns if column.kind in SCALED_KINDS]
    few_valued = dataset.few_valued(scaled, FEW_VALUES)
    names = [name for name in scaled if name not in few_valued]
    if not names:
        return {}
    sample = dataset.sample([*plan.roles.values(), *names], _qualifiers(plan.roles), thorough=True)
    return dict.fromkeys(names, WeightedSample.of(sample, _observe(sample, plan.response)))


def _add_factor(plan: Plan, factor: Factor, sample: Sample, weighted: WeightedSample, keep_constant: bool) -> None:
    """Only a sample of all the rows can show that a column has one level, and so should be skipped."""
    rows = weighted.level_rows(factor)
    if sample.coverage == "whole" and len(rows) == 1 and not keep_constant:
        _check_values(factor, sample.chunks)
        plan.skipped[factor.name] = "empty" if None in rows else "constant"
        return
    plan.factors.append(factor)
    plan.sampled.append(rows)


def _check_values(factor: Factor, chunks: list[Chunk]) -> None:
    """The sample takes a bad value as missing. A column must not be called empty or constant on that ground."""
    for chunk in chunks:
        factor.read(chunk)


def _observe(sample: Sample, response: TargetColumns) -> list[Observed]:
    # In a whole sample the places are real, so a bad value can be reported at once.
    return [response.read(chunk, strict=sample.coverage == "whole") for chunk in sample.chunks]


def find_roles(dataset: Dataset, options: PassOptions, needs_target: bool = True) -> dict[str, str]:
    if needs_target and options.target is None and not options.tabulate:
        raise OptionError(
            "--target is needed: the column to explain.", f"Choose from {listed(dataset.names, 30)}.", option="target"
        )
    roles: dict[str, str] = {}
    for role in (*ROLES, *SAMPLING_ROLES):
        given = getattr(options, role)
        if given is None:
            continue
        name = dataset.find(given, flag(role))
        for other in roles:
            if roles[other] == name and {other, role} != _MAY_SHARE_A_COLUMN:
                raise OptionError(
                    f"column {quoted(name)} is given in both {flag(other)} and {flag(role)}.", "Give it one role."
                )
        roles[role] = name
    return roles


def report_skipped(skipped: dict[str, str], notices: Notices) -> None:
    for reason in dict.fromkeys(skipped.values()):
        names = [name for name in skipped if skipped[name] == reason]
        notices.note(f"skipped {listed(names)} ({reason}). A column named in --factors is never skipped.")


def require_factors(names: list[str], skipped: dict[str, str], title: str, least: int = 2) -> None:
    if len(names) >= least:
        return
    needed = "two" if least == 2 else least
    found = f"only {listed(names)}" if names else "none"
    if skipped:
        found += f", with {listed(skipped)} skipped"
    raise OptionError(
        f"at least {needed} factors are needed, but {title} gives {found}.",
        "Name the factor columns with --factors A,B.",
    )
