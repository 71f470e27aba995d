"""Everything that is settled from the sample, before the pass."""

from collections import Counter
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from interscan.encode.factor_choice import WeightedSample, choose_factor
from interscan.encode.folding import Folding
from interscan.encode.levels import Factor
from interscan.encode.target_columns import Observed, TargetColumns
from interscan.errors import OptionError
from interscan.glm.families import likelihood_for
from interscan.messages import Notices, listed, quoted
from interscan.options import ROLES, PassOptions
from interscan.read.dataset import Dataset
from interscan.read.part import Chunk, Coverage, Sample
from interscan.read.values.column import Column, Kind
from interscan.read.values.column_types import FEW_VALUES, infer, read_as


class Encoding(NamedTuple):
    """What a factor's column holds, and the edges of its bins if it has any; dates count in seconds since 1970."""

    kind: Kind
    edges: tuple[float, ...] | None = None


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
        return {
            item.name: Encoding(item.column.kind, None if item.edges is None else tuple(item.edges.tolist()))
            for item in self.factors
        }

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
        folding = Folding.settle(self.observed, options, self.response.classes is not None, one_pass)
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
    categorical = {dataset.find(name, "--categorical") for name in options.categorical}
    cuts = {dataset.find(name, "--cuts"): edges for name, edges in (options.cuts or {}).items()}
    if both := categorical & set(cuts):
        raise OptionError(
            f"column {listed(both)} is in both --categorical and --cuts.",
            "Keep it in one of them.",
            option="categorical",
        )
    candidates = _candidates(dataset, roles, options)
    named = {candidates[name] for name in candidates if options.factors or name in (*categorical, *cuts, *also)}
    known = {name: like[shown] for name, shown in candidates.items() if like and like[shown].kind != "empty"}
    labels = (categorical | (dataset.categorical - set(cuts))) - set(known)
    labels |= {name for name, encoding in known.items() if encoding.kind == "text"}

    plain = [name for role, name in roles.items() if role != "target"]
    sample = dataset.sample([*roles.values(), *candidates], plain, labels)
    response = TargetColumns(roles, sample, options, notices)
    columns = {
        name: Column(name, "text", options.na)
        if name in labels
        else read_as(known[name].kind, name, sample, options, notices)
        if name in known
        else infer(name, sample, options, notices, in_order=name in cuts)
        for name in candidates
    }
    observed, weighted = _weigh(sample, response)
    plan = Plan(dataset, roles, response, observed, sample.coverage, sample.rows, named=named)
    plan.cut = {candidates[name] for name in (*cuts, *known) if name in candidates}
    samples = dict.fromkeys(candidates, weighted)
    ordered = [
        name
        for name, column in columns.items()
        if column.kind in ("number", "date", "time")
        and dataset.samples_in_clumps
        and name not in known
        and not dataset.is_few_valued(name, FEW_VALUES)
    ]
    if ordered:
        thorough = dataset.sample([*roles.values(), *ordered], plain, thorough=True)
        samples.update(dict.fromkeys(ordered, _weigh(thorough, response)[1]))

    for name, shown in candidates.items():
        if name in known:
            edges = None if known[name].edges is None else np.array(known[name].edges)
            factor: Factor | str = Factor(shown, columns[name], edges, options.fold_case)
        else:
            factor = choose_factor(shown, columns[name], samples[name], cuts.get(name), shown in named, options)
        if isinstance(factor, str):
            plan.skipped[shown] = factor
            continue
        rows = samples[name].level_rows(factor)
        if weighted.whole and len(rows) == 1 and shown not in named and not is_part:
            _check_values(factor, sample.chunks)
            plan.skipped[shown] = "empty" if None in rows else "constant"
            continue
        plan.factors.append(factor)
        plan.sampled.append(rows)
    return plan


def _check_values(factor: Factor, chunks: list[Chunk]) -> None:
    """The sample takes a bad value as missing. A column must not be called empty or constant on that ground."""
    for chunk in chunks:
        factor.read(chunk)


def _weigh(sample: Sample, response: TargetColumns) -> tuple[list[Observed], WeightedSample]:
    # In a whole sample the places are real, so a bad value can be reported at once.
    observed = [response.read(chunk, strict=sample.coverage == "whole") for chunk in sample.chunks]
    return observed, WeightedSample.of(sample, observed)


def find_roles(dataset: Dataset, options: PassOptions, needs_target: bool = True) -> dict[str, str]:
    if needs_target and options.target is None and not options.tabulate:
        raise OptionError(
            "--target is needed: the column to explain.", f"Choose from {listed(dataset.names, 30)}.", option="target"
        )
    roles: dict[str, str] = {}
    for role in ROLES:
        if (given := getattr(options, role)) is not None:
            name = dataset.find(given, f"--{role}")
            if other := next((other for other in roles if roles[other] == name), None):
                raise OptionError(
                    f"column {quoted(name)} is given in both --{other} and --{role}.", "Give it one role."
                )
            roles[role] = name
    return roles


def _candidates(dataset: Dataset, roles: dict[str, str], options: PassOptions) -> dict[str, str]:
    """Column -> the name to show, which is the user's spelling. Unless they are listed, they go in order of name."""
    excluded = {dataset.find(name, "--exclude") for name in options.exclude}
    taken = {name: role for role, name in roles.items()}
    if not options.factors:
        names = sorted(dataset.names, key=lambda name: (name.casefold(), name))
        return {name: name for name in names if name not in excluded and name not in taken}
    given = {dataset.find(name, "--factors"): name for name in options.factors}
    for name in given:
        if name in taken:
            raise OptionError(
                f"column {quoted(name)} is given in both --{taken[name]} and --factors.",
                "Take it out of --factors.",
                option="factors",
            )
    return {name: shown for name, shown in given.items() if name not in excluded}


def report_skipped(skipped: dict[str, str], notices: Notices) -> None:
    for reason in dict.fromkeys(skipped.values()):
        names = [name for name in skipped if skipped[name] == reason]
        notices.note(f"skipped {listed(names)} ({reason}). A column named in --factors is never skipped.")


def require_factors(names: list[str], skipped: dict[str, str], title: str, least: int = 2) -> None:
    if len(names) < least:
        found = f"only {listed(names)}" if names else "none"
        raise OptionError(
            f"at least {'two' if least == 2 else least} factors are needed, but {title} gives {found}"
            + (f", with {listed(skipped)} skipped" if skipped else "")
            + ".",
            "Name the factor columns with --factors A,B.",
        )
