"""`interscan explain`."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from interscan.cells.summarise import Collected
from interscan.errors import OptionError
from interscan.glm.families import Family, Likelihood
from interscan.glm.links import link_named
from interscan.models.rank_one import rank_one_deviance
from interscan.options import ExplainOptions, ScreenOptions
from interscan.results import ExplainResult
from interscan.screening.likelihood_ratio import stack_tests
from interscan.screening.ranking import log_p_values, rank
from interscan.screening.tables import Tables
from interscan.screening.term_table import TermTable
from interscan.stages.context import start, write_outputs
from interscan.stages.counting import Pass
from interscan.stages.prepare import make_ready, stored

_TEST_KEYS = (
    "factors",
    "n",
    "df",
    "deviance",
    "dispersion",
    "test",
    "statistic",
    "p_value",
    "log10_p",
    "deviance_share",
)


def run_explain(data: Any, options: ExplainOptions) -> ExplainResult:
    with start(options) as context:
        if found := stored(context, data, options):
            summary, options = found
            if (order := summary.terms.order) != len(summary.factors):
                raise OptionError(
                    f"the summary {context.inputs[0]} has terms of {order} factors.", f"Name {order} in --factors."
                )
            ready = make_ready(context, Collected(summary, ()), None, options)
        else:
            counting = Pass.prepare(context, data, replace(options, order=len(options.factors)))
            ready = make_ready(context, counting.run(), counting.plan, options)
        tables, terms = ready.tables, np.arange(len(options.factors))[:, None]
        term, family = tables.term(terms.ravel().tolist()), tables.outcome.likelihood.family
        (test,) = rank(
            term.test, terms, tables.summary.names, family, tables.null_deviance(), ScreenOptions()
        ).to_pylist()
        links = list(_under_other_links(term, tables, options.alpha)) if term.is_tested else []
        document = {
            **{key: test[key] for key in (*_TEST_KEYS, "status", "flags")},
            "significant": term.is_tested and test["p_value"] <= options.alpha,
            "scale": term.scale,
            "rank_one_share": _rank_one_share(term) if term.is_tested else None,
            "links": links,
            "cells": term.records(options.alpha),
        }
        result = ExplainResult(context.record("explain", options, **ready.details), document)
    write_outputs(result, options)
    return result


def _rank_one_share(term: TermTable) -> float:
    stats, deviance = term.stats, float(term.test.deviance[0])
    if sum(size > 2 for size in stats.n.shape) < 2 or not deviance:  # Any such table of contrasts has rank 1.
        return 1.0 if deviance else np.nan
    if term.classes:
        stats = stats._replace(weight=np.sign(stats.weight), mean=stats.mean * stats.weight)
    left = rank_one_deviance(stats if term.classes else stats.take(np.s_[..., 0]), term.likelihood)
    return float(np.clip(1 - left / deviance, 0, 1))


def _usual_links(family: Family) -> tuple[str, ...]:
    return (
        ("logit", "probit", "cloglog", "log", "identity")
        if family.is_proportion
        else ("identity", "log", "power:0.5", "inverse")
    )


def _under_other_links(term: TermTable, tables: Tables, alpha: float) -> Iterator[dict[str, Any]]:
    """Nothing for classes or counted rows, which have one link, or with an offset, which belongs to its own."""
    if term.classes or tables.likelihood is None or tables.summary.origin.has_offset:
        return
    family, occupied = term.likelihood.family, term.stats.n > 0
    was_significant = log_p_values(term.test, family)[1][0] <= np.log(alpha)
    for name in _usual_links(family):
        other = Likelihood(family, link_named(name))
        stats = term.stats._replace(mean=term.stats.mean + occupied * (0 if other.linear else term.shift))
        if name == term.likelihood.link.name or (family.is_gaussian and other.on_boundary(stats.mean[occupied]).any()):
            continue
        test = stack_tests(stats.take(np.newaxis), other)[0]
        if not np.isnan(log_p := float(log_p_values(test, family)[1][0])):
            yield {
                "link": name,
                "deviance": float(test.deviance[0]),
                "p_value": np.exp(log_p),
                "log10_p": log_p / np.log(10),
                "goes_away": bool(was_significant and log_p > np.log(alpha)),
            }
