"""From the rows of a pass to a selection: choose on some, measure on the others, and fit the model to all."""

from collections.abc import Sequence
from functools import partial

from interscan.cells.summary import Summary
from interscan.engine.design import Model
from interscan.engine.holdout import Clusters
from interscan.engine.rows import CodedRows, Part, Store
from interscan.engine.scales import scales_of
from interscan.engine.tables import EVERY_ROW, by_coefficient
from interscan.engine.visit import Lane
from interscan.errors import DataError
from interscan.messages import counted, quoted
from interscan.options import OFFSET_ROLES
from interscan.options.selection import SelectOptions
from interscan.rating.model import RatingModel
from interscan.screening.adjusted.baseline import check_size
from interscan.screening.tables import Tables
from interscan.selection import outcome
from interscan.selection.axes import AxisMaker
from interscan.selection.candidates import Pair
from interscan.selection.finishing import Finished, finish
from interscan.selection.forward import Path, select_forward
from interscan.selection.records import RunnerUp, Selection, Source
from interscan.stages.coded_rows import coded_rows
from interscan.stages.context import progress
from interscan.stages.counting import Counting
from interscan.stages.other_rows import OtherRows

# With fewer clusters than this, their spread says too little to weigh any evidence by.
_FEWEST_CLUSTERS = 10
# Scores that vary this many times as much as the family allows make its intervals too narrow.
_OVERDISPERSED = 1.25


def select_from(
    counting: Counting, tables: Tables, store: Store, other: OtherRows | None, options: SelectOptions
) -> Selection:
    summary = tables.summary
    notices = counting.context.notices
    factors = {factor.name: factor for factor in counting.plan.factors}
    scales = scales_of(summary.factors, counting.plan.factors, summary.level_rows[0].sum())
    makers = [AxisMaker(scale, factors[scale.levels.name]) for scale in scales]
    if other:
        scales = other.widened(makers, notices)
    clusters = _clusters(store, options) if options.cluster_by else None
    holdout = 0 if other else options.holdout
    rows = coded_rows(store, counting, tables, scales=scales, holdout=holdout, clusters=clusters)
    if holdout and not (_has_rows(rows) and _has_rows(rows.only(Part.HELD_OUT))):
        raise DataError(
            f"{counted(summary.rows_used, 'row')} are too few to hold out {holdout:.0%} of them.",
            "Give --holdout 0.",
            option="holdout",
        )

    given = _pairs(options.given, "--given", counting, summary)
    barred = {*given, *_pairs(options.never, "--never", counting, summary)}
    pairs = [(one, other) for one, other in summary.terms.listed.T.tolist() if (one, other) not in barred]
    check = partial(_check_size, rows.recoding.response.predictors, counting.context.resources.memory)
    # Survey weights come in any unit, which only an estimated dispersion takes out.
    is_fixed = tables.outcome.likelihood.family.fixed_dispersion and not options.survey_weights
    with progress.get()("Selecting", None, "fits") as advance:
        path = select_forward(
            rows,
            pairs,
            given,
            fixed_dispersion=is_fixed,
            max_terms=options.max_terms,
            check_size=check,
            progress=advance,
        )
        _warn_of_few_rows(path, summary.names, counting)
        steps = held_out = None
        source: Source = "clusters" if clusters else "rows"
        if holdout:
            new_rows = rows.only(Part.HELD_OUT)
            steps = outcome.measure_steps(path, new_rows)
            held_out = outcome.held_out(path, new_rows, steps, path.fitted.model, source)
            path.fitted.move_to(rows.only(*Part))
        finished = _finish(path, makers, tables)
        if other:
            new_rows = other.coded(rows.recoding)
            steps = outcome.measure_steps(path, new_rows)
            held_out = outcome.held_out(path, new_rows, steps, finished.model, "test")
    _advise(path, counting)
    runner_up = None
    if path.runner_up:
        term, evidence = path.runner_up
        runner_up = RunnerUp(
            factors=outcome.named(term.factors, summary.names), evidence=float(evidence.log_bayes_factor)
        )
    return Selection(
        selected=outcome.selected(path, steps, summary.names),
        given=[outcome.named(pair, summary.names) for pair in given],
        candidates=len(pairs),
        threshold=path.threshold,
        stopped=path.stopped,
        runner_up=runner_up,
        dispersion=path.fitted.noise.dispersion,
        holdout=held_out,
        model=_rating_model(finished, tables, options),
    )


def _check_size(predictors: int, memory: int, coefficients: int) -> None:
    check_size(coefficients, 0, predictors, memory)


def _has_rows(rows: CodedRows) -> bool:
    no_model = Model(rows.recoding.response, ())
    return bool(rows.do(by_coefficient(EVERY_ROW, no_model, [Lane.ROWS]))[Lane.ROWS].item())


def _clusters(store: Store, options: SelectOptions) -> Clusters:
    clusters = Clusters(store.cluster_keys())
    if clusters.buckets < _FEWEST_CLUSTERS:
        raise DataError(
            f"column {quoted(options.cluster_by)} has {counted(clusters.buckets, 'cluster')}, but the evidence "
            f"needs at least {_FEWEST_CLUSTERS} to allow for them.",
            "Take it as a factor instead, or cluster by a smaller unit.",
            option="cluster_by",
        )
    return clusters


def _pairs(named: Sequence[tuple[str, str]], flag: str, counting: Counting, summary: Summary) -> list[Pair]:
    """A pair of --never may hold a column that is no factor: it will not be taken."""
    plan = counting.plan
    places = {
        factor.column.name: summary.names.index(factor.name) for factor in plan.factors if factor.name in summary.names
    }
    pairs = []
    for pair in named:
        columns = [plan.dataset.find(name, flag) for name in pair]
        if all(column in places for column in columns):
            one, other = sorted(places[column] for column in columns)
            pairs.append((one, other))
    return list(dict.fromkeys(pairs))


def _finish(path: Path, makers: Sequence[AxisMaker], tables: Tables) -> Finished:
    origin = tables.summary.origin
    exposure = Lane.WEIGHT
    if "exposure" in origin.roles:
        exposure = Lane.EXPOSURE
    elif origin.has_offset and tables.outcome.likelihood.folds_offset:
        exposure = Lane.FREQ  # The weight holds the offset too.
    path.fitted.estimate_variances()
    return finish(path.fitted, path.rulers, makers, exposure)


def _rating_model(finished: Finished, tables: Tables, options: SelectOptions) -> RatingModel:
    summary = tables.summary
    roles = {role: name for role, name in summary.origin.roles.items() if role in ("target", *OFFSET_ROLES)}
    likelihood = tables.outcome.likelihood
    return RatingModel(
        likelihood=likelihood,
        roles=roles,
        event=tables.outcome.event,
        classes=tables.classes,
        na=options.na,
        fold_case=options.fold_case,
        base=finished.base + (summary.folding.shift if likelihood.linear else 0),
        standard_error=finished.standard_error,
        tables=finished.tables,
    )


def _warn_of_few_rows(path: Path, names: Sequence[str], counting: Counting) -> None:
    if path.runner_up and path.stopped == "evidence" and path.lacks_rows:
        pair = " x ".join(quoted(names[factor]) for factor in path.runner_up.term.factors)
        counting.context.notices.warn(
            f"{counted(round(path.fitted.whole.n), 'row')} are too few to weigh {pair}: even a strong interaction "
            "would be taken for noise. Give the rows behind any totals, or test it with interscan screen --adjust."
        )


def _advise(path: Path, counting: Counting) -> None:
    family = path.fitted.rows.recoding.outcome.likelihood.family
    notices = counting.context.notices
    if family.quasi and path.fitted.fixed_dispersion and (spread := path.fitted.spread) > _OVERDISPERSED:
        notices.warn(
            f"the rows vary {spread:.2g} times as much as {family.name} allows, so the tables' intervals are too "
            f"narrow. Use --family {family.quasi}."
        )
    if path.stopped == "size":
        notices.warn("the model has no room for the next pair. Lower --max-levels, or raise --memory.")
