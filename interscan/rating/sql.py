"""A rating model as one SQL expression, for DuckDB and SQLite."""

from collections.abc import Iterator, Sequence

from interscan.arrays import Floats
from interscan.encode.levels import SCALED_KINDS
from interscan.errors import OptionError
from interscan.glm.families import Likelihood
from interscan.glm.links import Link
from interscan.options import OFFSET_ROLES
from interscan.rating.groups import missing_group, other_group, padded_effects
from interscan.rating.model import Axis, RatingModel
from interscan.rating.sql_values import SqlColumn, double

# Both engines refuse an expression that is 1,000 deep, and each + of a sum goes one deeper.
_MOST_ADDED = 50


def check_sql(family: str, link: str | None) -> None:
    """Refuse a model that no expression can hold."""
    fix = "Leave out --sql, and use --save with interscan predict"
    if family == "multinomial":
        raise OptionError(
            "--sql gives one number for a row, but a multinomial target has one for each class.",
            f"{fix}; or model one class with --event.",
            option="sql",
        )
    if link == "probit":
        raise OptionError(
            "--sql cannot write the probit link, since SQL has no normal distribution function.",
            f"{fix}; or use --link logit.",
            option="sql",
        )


def expression(model: RatingModel) -> str:
    """It is NULL where `predict` gives no prediction, and where a value is written in a way that SQL would misread."""
    check_sql(model.likelihood.family.name, model.likelihood.link.name)
    axes = dict.fromkeys(axis for table in model.tables for axis in table.axes)
    factors = {axis.column: SqlColumn(axis.column, axis.kind, model.na, model.fold_case) for axis in axes}
    offsets = {role: SqlColumn(model.roles[role], "number", model.na) for role in OFFSET_ROLES if role in model.roles}
    tests = {axis: factors[axis.column].tests(axis) for axis in axes}
    terms = [double(model.base[0])]
    terms += [_lookup(table.axes, padded_effects(table)[..., 0], factors, tests) for table in model.tables]

    lines = [f"WHEN {test} THEN NULL" for test in _factor_faults(factors, list(axes))]
    lines += _offset_cases(offsets, model.likelihood)
    lines.append(f"ELSE {_mean(terms, offsets, model.likelihood.link)}")
    if len(lines) == 1:
        return f"({lines[0].removeprefix('ELSE ')})\n"
    return _block("CASE", lines, "END") + "\n"


def _block(opening: str, lines: Sequence[str], closing: str) -> str:
    """Not indented within, since a label or a name may hold a line break."""
    return "\n".join([opening, *lines, closing])


def _factor_faults(factors: dict[str, SqlColumn], axes: Sequence[Axis]) -> Iterator[str]:
    own_labels = {axis.column for axis in axes if axis.column.casefold() in map(str.casefold, axis.labels)}
    for name, column in factors.items():
        if name not in own_labels:
            yield column.is_absent
        if column.kind in SCALED_KINDS:
            yield column.is_unreadable


def _offset_cases(offsets: dict[str, SqlColumn], likelihood: Likelihood) -> Iterator[str]:
    """The rows that get no prediction from the tables. DuckDB would stop at the logarithm of zero."""
    for column in offsets.values():
        yield f"WHEN {column.is_absent} OR {column.is_unreadable} THEN NULL"
        yield f"WHEN {column.is_missing} THEN NULL"
    if (baseline := offsets.get("baseline")) and not likelihood.linear:
        yield f"WHEN {baseline.number} <= 0 THEN NULL"
        if likelihood.family.is_proportion:
            yield f"WHEN {baseline.number} >= 1 THEN NULL"
    if exposure := offsets.get("exposure"):
        yield f"WHEN {exposure.number} < 0 THEN NULL"
        if likelihood.link.is_for_probabilities:
            yield f"WHEN {exposure.number} = 0 THEN 0"
        elif not likelihood.link.is_log:
            yield f"WHEN {exposure.number} = 0 THEN NULL"


def _lookup(axes: Sequence[Axis], effects: Floats, columns: dict[str, SqlColumn], tests: dict[Axis, list[str]]) -> str:
    """The effect of a row's cell. `effects` are padded, and have an array axis for each of the `axes`."""
    if not effects.any():
        return "0"
    if not axes:
        return double(float(effects))
    axis, *rest = axes

    def effect(group: int) -> str:
        return _lookup(rest, effects[group], columns, tests)

    last = other_group(axis) if axis.edges is None else len(axis.edges)
    lines = []
    # Among labels, a missing value that has no group can fall through to the neutral ELSE.
    if axis.has_missing or axis.has_other or axis.kind in SCALED_KINDS:
        lines.append(f"WHEN {columns[axis.column].is_missing} THEN {effect(missing_group(axis))}")
    lines += [f"WHEN {test} THEN {effect(group)}" for group, test in enumerate(tests[axis])]
    return _block("CASE", [*lines, f"ELSE {effect(last)}"], "END")


def _sum(terms: Sequence[str]) -> str:
    if len(terms) > _MOST_ADDED:
        return _sum([_sum(terms[at : at + _MOST_ADDED]) for at in range(0, len(terms), _MOST_ADDED)])
    return _block("(", ["\n+ ".join(terms)], ")")


def _mean(terms: Sequence[str], offsets: dict[str, SqlColumn], link: Link) -> str:
    values = {role: column.number for role, column in offsets.items()}
    if "offset" in values:
        terms = [*terms, values.pop("offset")]
    if link.is_log:
        return " * ".join([*values.values(), f"EXP{_sum(terms)}"])
    if "exposure" in values:
        terms = [*terms, f"LN({values['exposure']})"]
    if "baseline" in values:
        terms = [*terms, _predictor(values["baseline"], link)]
    eta = _sum(terms)
    if link.is_identity:
        return eta
    if link.is_logit:
        return f"1 / (1 + EXP(-{eta}))"
    if link.power is None:  # cloglog, since probit is refused.
        return f"1 - EXP(-EXP{eta})"
    return f"CASE WHEN {eta} > 0 THEN POWER({eta}, {double(1 / link.power)}) END"


def _predictor(mean: str, link: Link) -> str:
    if link.is_identity:
        return mean
    if link.is_logit:
        return f"LN({mean} / (1 - {mean}))"
    if link.power is None:
        return f"LN(-LN(1 - {mean}))"
    return f"POWER({mean}, {double(link.power)})"
