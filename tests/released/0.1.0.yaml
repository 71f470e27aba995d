# What interscan 0.1.0 offers. Written by surface.py; never edited.
- in: AlertError
  error: [result]
  exit status: ['3']
- in: AlertError, DataError, InterscanError, OptionError
  bases: [Exception]
  error: [exit_status]
- in: AlertError, DataError, OptionError
  bases: [InterscanError]
- in: DataError, OptionError
  exit status: ['2']
- in: FitResult
  bases: [ModelResult]
- in: InterscanError
  exit status: ['1']
- in: Term
  term: [derivatives, start, value]
  term.start() by keyword: [count, size]
  term.start() by position: [0 count, 1 size]
- in: collect
  run.options: [append, like]
- in: collect()
  arguments by keyword: [append, like]
- in: collect(), explain(), fit(), merge(), osi(), run(), screen(), trilinear()
  arguments by keyword: [log, log_format, quiet]
- in: collect(), explain(), fit(), merge(), osi(), screen(), trilinear()
  arguments by keyword: [output]
- in: collect(), explain(), fit(), osi(), screen(), trilinear()
  arguments by keyword: [baseline, categorical, cuts, data, date_order, decimal, encoding, event, exposure, family,
    fold_case, freq, link, memory, missing, na, offset, separator, sheet, skip_rows, threads, trials, var_power,
    weights, where]
  arguments by position: [0 data]
- in: collect(), explain(), osi(), screen(), trilinear()
  arguments by keyword: [bins, factors, max_levels, min_count, tabulate, target]
  arguments by position: [1 target]
- in: collect(), explain(), screen()
  arguments by keyword: [cluster]
- in: collect(), osi(), screen(), trilinear()
  arguments by keyword: [exclude]
- in: collect(), screen()
  arguments by keyword: [order, with_]
- in: collect, explain, explain-classes, fit, fit-dref, fit-eliminate, fit-extras, merge, osi, osi-dims, screen,
    screen-adjust, screen-baseline, screen-baseline-logit, screen-compare, screen-dry-run, screen-order, screen-osi,
    screen-osi-apart, screen-pooled, trilinear, trilinear-shared
  result: [run]
  run: [command, data, inputs, notes, options, version, warnings]
  run.options: [log, log_format, output, quiet]
- in: collect, explain, explain-classes, fit, fit-dref, fit-eliminate, fit-extras, merge, osi, osi-dims, screen,
    screen-adjust, screen-baseline, screen-baseline-logit, screen-compare, screen-order, screen-osi, screen-osi-apart,
    screen-pooled, trilinear, trilinear-shared
  run: [rows_dropped, rows_used]
- in: collect, explain, explain-classes, fit, fit-dref, fit-eliminate, fit-extras, osi, osi-dims, screen, screen-adjust,
    screen-baseline, screen-baseline-logit, screen-compare, screen-dry-run, screen-order, screen-osi, screen-osi-apart,
    screen-pooled, trilinear, trilinear-shared
  run.options: [baseline, categorical, cuts, date_order, decimal, encoding, event, exposure, family, fold_case,
    freq, link, memory, missing, na, offset, separator, sheet, skip_rows, threads, trials, var_power, weights, where]
- in: collect, explain, explain-classes, osi, osi-dims, screen, screen-adjust, screen-baseline, screen-baseline-logit,
    screen-compare, screen-dry-run, screen-order, screen-osi, screen-osi-apart, screen-pooled, trilinear, trilinear-shared
  run.options: [bins, factors, max_levels, min_count, tabulate, target]
- in: collect, explain, explain-classes, screen, screen-adjust, screen-baseline, screen-baseline-logit, screen-compare,
    screen-dry-run, screen-order, screen-osi, screen-osi-apart, screen-pooled
  run.options: [cluster]
- in: collect, fit, fit-dref, fit-eliminate, fit-extras, merge, osi, osi-dims, trilinear, trilinear-shared
  run: [cells]
- in: collect, merge
  class: [SummaryResult]
  result: [path]
  run: [factors, rows_added, tables]
  summary: [classes, factors, family, format_version, inputs, link, options, order, roles, rows_dropped, rows_used,
    shift, skipped_columns, totals, unused_columns, var_power, with, written_by]
  summary columns: [class, factor_1, factor_2, level_1, level_2, mean, n, sum_squares, weight]
  summary metadata: [interscan.checksum, interscan.summary]
  summary.factors[]: [edges, has_missing, has_pooled, holds, kind, labels, largest_pooled_rows, name, ordered, pooled_levels,
    rows]
  summary.inputs[]: [modified_ns, name, partition, sha256, size]
  summary.options: [baseline, bins, categorical, cuts, date_order, decimal, encoding, event, exposure, family, fold_case,
    freq, link, max_levels, min_count, missing, na, offset, order, separator, sheet, skip_rows, tabulate, target,
    trials, var_power, weights, where]
  summary.roles: [target]
  summary.totals: [highest, lowest, mean, n, null_deviance, other_null_deviances, sum_inverse_squared_weights, sum_inverse_weights,
    sum_squares, values, weight, whole, whole_events]
  summary.totals.other_null_deviances: [binomial, gamma, inverse-gaussian, poisson]
- in: collect, osi, osi-dims, screen, screen-adjust, screen-baseline, screen-baseline-logit, screen-compare, screen-dry-run,
    screen-order, screen-osi, screen-osi-apart, screen-pooled, trilinear, trilinear-shared
  run.options: [exclude]
- in: collect, screen, screen-adjust, screen-baseline, screen-baseline-logit, screen-compare, screen-dry-run, screen-order,
    screen-osi, screen-osi-apart, screen-pooled
  run.options: [order, with]
- in: explain
  json.links[]: [deviance, goes_away, link, log10_p, p_value]
  result.links columns: [deviance, goes_away, link, log10_p, p_value]
- in: explain step, fit step, job, osi step, screen step, trilinear step
  yaml keys: [baseline, categorical, cuts, data, date_order, decimal, encoding, event, exposure, family, fold_case,
    format, freq, link, memory, missing, na, offset, output, plot_format, plots, report, separator, sheet, skip_rows,
    threads, trials, var_power, weights, where]
- in: explain step, fit step, osi step, screen step, trilinear step
  yaml keys: [command]
- in: explain step, job, osi step, screen step, trilinear step
  yaml keys: [bins, factors, max_levels, min_count, tabulate, target]
- in: explain step, job, screen step
  yaml keys: [alpha, cluster]
- in: explain(), fit(), osi(), screen(), trilinear()
  arguments by keyword: [format, plot_format, plots, report]
- in: explain(), screen()
  arguments by keyword: [alpha]
- in: explain, explain-classes
  class: [ExplainResult]
  csv columns: [deviance_residual, effect, expected, influential, leverage, lower, observed, residual, upper]
  json: [cells, deviance_share, df, flags, links, log10_p, n, p_value, rank_one_share, scale, significant, statistic,
    test]
  json.cells[]: [deviance_residual, effect, expected, influential, levels, leverage, lower, n, observed, p_holm,
    p_value, residual, upper]
  parquet columns: [deviance_residual, effect, expected, influential, leverage, lower, observed, residual, upper]
  parquet metadata.interscan: [deviance_share, df, flags, links, log10_p, n, p_value, rank_one_share, scale, significant,
    statistic, test]
  result: [cells, deviance_share, df, flags, links, log10_p, n, p_value, rank_one_share, scale, significant, statistic,
    test]
  result.cells columns: [deviance_residual, effect, expected, influential, levels, leverage, lower, n, observed,
    p_holm, p_value, residual, upper]
- in: explain, explain-classes, fit, fit-dref, fit-eliminate, fit-extras, osi, osi-dims, screen, screen-adjust,
    screen-baseline, screen-baseline-logit, screen-compare, screen-dry-run, screen-order, screen-osi, screen-osi-apart,
    screen-pooled, trilinear, trilinear-shared
  json: [run, schema]
  json.run: [command, data, family, inputs, link, notes, options, target, version, warnings]
  json.run.options: [baseline, categorical, cuts, date_order, decimal, encoding, event, exposure, family, fold_case,
    format, freq, link, log, log_format, memory, missing, na, offset, output, plot_format, plots, quiet, report,
    separator, sheet, skip_rows, threads, trials, var_power, weights, where]
  parquet metadata: [interscan]
  parquet metadata.interscan: [run, schema]
  result: [report, to_dict, write]
  result.report() by keyword: [path, plot_format, plots]
  result.report() by position: [0 path, 1 plots, 2 plot_format]
  result.write() by keyword: [format, path]
  result.write() by position: [0 path, 1 format]
  run: [family, link, target]
  run.options: [format, plot_format, plots, report]
- in: explain, explain-classes, fit, fit-dref, fit-eliminate, fit-extras, osi, osi-dims, screen, screen-adjust,
    screen-baseline, screen-baseline-logit, screen-compare, screen-order, screen-osi, screen-osi-apart, screen-pooled,
    trilinear, trilinear-shared
  json.run: [event, n, rows_dropped, rows_read, rows_used]
  run: [event, n, rows_read]
- in: explain, explain-classes, fit, fit-dref, fit-eliminate, fit-extras, osi, osi-dims, trilinear, trilinear-shared
  json: [deviance, dispersion, status]
  parquet metadata.interscan: [deviance, dispersion, status]
  result: [deviance, dispersion, status]
- in: explain, explain-classes, fit, fit-dref, fit-eliminate, fit-extras, screen, screen-adjust, screen-baseline,
    screen-baseline-logit, screen-compare, screen-order, screen-osi, screen-osi-apart, screen-pooled
  csv columns: [p_value]
  parquet columns: [p_value]
- in: explain, explain-classes, osi, osi-dims, screen, screen-adjust, screen-baseline, screen-baseline-logit, screen-compare,
    screen-dry-run, screen-order, screen-osi, screen-osi-apart, screen-pooled, trilinear, trilinear-shared
  json.run: [bin_edges, columns, skipped_columns]
  json.run.columns[]: [kind, labels, levels, name, role]
  json.run.options: [bins, factors, max_levels, min_count, tabulate, target]
  run: [bin_edges, columns, skipped_columns]
  run.columns[]: [kind, labels, levels, name, role]
- in: explain, explain-classes, osi, osi-dims, screen, screen-adjust, screen-baseline, screen-baseline-logit, screen-compare,
    screen-order, screen-osi, screen-osi-apart, screen-pooled, trilinear, trilinear-shared
  json.run: [pooled_levels]
  run: [pooled_levels]
- in: explain, explain-classes, screen, screen-adjust, screen-baseline, screen-baseline-logit, screen-compare, screen-dry-run,
    screen-order, screen-osi, screen-osi-apart, screen-pooled
  json.run: [sample]
  json.run.options: [alpha, cluster]
  run: [sample]
  run.options: [alpha]
- in: explain, explain-classes, screen, screen-adjust, screen-baseline, screen-baseline-logit, screen-compare, screen-order,
    screen-osi, screen-osi-apart, screen-pooled
  csv columns: [n, p_holm]
  json.run: [classes]
  parquet columns: [n, p_holm]
  run: [classes]
- in: explain, explain-classes, screen-dry-run
  csv columns: [levels]
  parquet columns: [levels]
- in: explain, explain-classes, trilinear, trilinear-shared
  json: [factors]
  parquet metadata.interscan: [factors]
  result: [factors]
- in: explain-classes
  csv columns: [class]
  json.cells[]: [class]
  parquet columns: [class]
  result.cells columns: [class]
- in: fit
  --diagnostics columns: [MHS, SES, cooks_distance, deviance_residual, fitted, hat, linear_predictor, observed,
    pearson_residual, response_residual, row, standardised_residual, 'term: (Intercept)', 'term: MHS', 'term: SES']
  --predictions columns: [MHS, SES, fitted, linear_predictor, row, std_error]
  diagnostics() columns: [MHS, SES, cooks_distance, deviance_residual, fitted, hat, linear_predictor, observed,
    pearson_residual, response_residual, row, standardised_residual, 'term: (Intercept)', 'term: MHS', 'term: SES']
  estimate(): [estimable, estimate, expression, p_value, statistic, std_error]
  predict() columns: [MHS, SES, fitted, linear_predictor, row, std_error]
- in: fit step
  yaml keys: [constrain, contrasts, diagnostics, eliminate, estimate, expand, formula, predict, predictions, residual_svd,
    start]
- in: fit step, job, osi step, screen step, trilinear step
  yaml keys: [seed, starts]
- in: fit step, osi step, trilinear step
  yaml keys: [max_iterations, tolerance, trace]
- in: fit()
  arguments by keyword: [constrain, contrasts, diagnostics, eliminate, estimate, expand, formula, predict, predictions,
    residual_svd, start, terms]
  arguments by position: [1 formula]
- in: fit(), osi(), screen(), trilinear()
  arguments by keyword: [seed, starts]
- in: fit(), osi(), trilinear()
  arguments by keyword: [max_iterations, tolerance, trace]
- in: fit, fit-dref, fit-eliminate, fit-extras
  class: [FitResult]
  json: [anova, contrasts, dref_weights, eliminated, estimates, formula, residual_svd]
  json.coefficients[]: [p_value, statistic]
  json.run: [formulas]
  json.run.options: [constrain, contrasts, diagnostics, eliminate, estimate, expand, predict, predictions, residual_svd,
    start]
  parquet metadata.interscan: [anova, contrasts, dref_weights, eliminated, estimates, formula, residual_svd]
  result: [anova, contrasts, diagnostics, dref_weights, eliminated, estimate, estimates, formula, predict, residual_svd]
  result.coefficients columns: [p_value, statistic]
  result.estimate() by keyword: [expression]
  result.estimate() by position: [0 expression]
  result.predict() by keyword: [data]
  result.predict() by position: [0 data]
  run: [formulas]
  run.options: [constrain, contrasts, diagnostics, eliminate, estimate, expand, predict, predictions, residual_svd,
    start]
- in: fit, fit-dref, fit-eliminate, fit-extras, osi, osi-dims, screen, screen-adjust, screen-baseline, screen-baseline-logit,
    screen-compare, screen-dry-run, screen-order, screen-osi, screen-osi-apart, screen-pooled, trilinear, trilinear-shared
  json.run.options: [seed, starts]
  run.options: [seed, starts]
- in: fit, fit-dref, fit-eliminate, fit-extras, osi, osi-dims, screen, screen-adjust, screen-baseline, screen-baseline-logit,
    screen-compare, screen-order, screen-osi, screen-osi-apart, screen-pooled, trilinear, trilinear-shared
  csv columns: [status]
  parquet columns: [status]
- in: fit, fit-dref, fit-eliminate, fit-extras, osi, osi-dims, screen-dry-run, trilinear, trilinear-shared
  csv columns: [name]
  parquet columns: [name]
- in: fit, fit-dref, fit-eliminate, fit-extras, osi, osi-dims, trilinear, trilinear-shared
  csv columns: [estimate, std_error]
  json: [aic, coefficients, converged, df_residual, iterations, log_likelihood, model, n_parameters, pearson_chi2,
    starts, starts_agreed]
  json.coefficients[]: [estimate, name, status, std_error]
  json.run: [cells]
  json.run.options: [max_iterations, tolerance, trace]
  parquet columns: [estimate, std_error]
  parquet metadata.interscan: [aic, converged, df_residual, iterations, log_likelihood, model, n_parameters, pearson_chi2,
    starts, starts_agreed]
  result: [aic, coefficients, converged, df_residual, iterations, log_likelihood, model, n_parameters, pearson_chi2,
    starts, starts_agreed]
  result.coefficients columns: [estimate, name, status, std_error]
  run.options: [max_iterations, tolerance, trace]
- in: fit, fit-dref, fit-eliminate, fit-extras, screen, screen-adjust, screen-baseline, screen-baseline-logit, screen-compare,
    screen-order, screen-osi, screen-osi-apart, screen-pooled
  csv columns: [statistic]
  parquet columns: [statistic]
- in: fit-dref
  json.dref_weights[]: [estimate, factor, status, std_error, term, where]
  result.dref_weights columns: [estimate, factor, status, std_error, term, where]
- in: fit-extras
  json.anova[]: [aic, deviance, deviance_drop, df, df_residual, formula, log10_p, no_test, p_value, statistic, status,
    test]
  json.contrasts[]: [estimable, estimate, level, quasi_std_error, std_error, term, worst_error]
  json.estimates[]: [estimable, estimate, expression, p_value, statistic, std_error]
  json.residual_svd: [factors, scores, shares, singular_values]
  json.residual_svd.scores[]: [coordinates, factor, level]
  result.anova columns: [aic, deviance, deviance_drop, df, df_residual, formula, log10_p, no_test, p_value, statistic,
    status, test]
  result.contrasts columns: [estimable, estimate, level, quasi_std_error, std_error, term, worst_error]
  result.estimates columns: [estimable, estimate, expression, p_value, statistic, std_error]
  result.residual_svd: [factors, scores, shares, singular_values]
  result.residual_svd.scores[]: [coordinates, factor, level]
- in: interscan
  flags: [--help, --version, -h]
- in: interscan collect
  flags: [--append, --like]
- in: interscan collect, interscan explain, interscan fit, interscan merge, interscan osi, interscan run, interscan
    screen, interscan trilinear
  flags: [--log, --log-format, --quiet]
- in: interscan collect, interscan explain, interscan fit, interscan merge, interscan osi, interscan screen, interscan
    trilinear
  flags: [--output]
- in: interscan collect, interscan explain, interscan fit, interscan osi, interscan screen, interscan trilinear
  flags: [--baseline, --categorical, --cuts, --date-order, --decimal, --encoding, --event, --exposure, --family,
    --fold-case, --freq, --link, --memory, --missing, --na, --offset, --separator, --sheet, --skip-rows, --threads,
    --trials, --var-power, --weights, --where]
- in: interscan collect, interscan explain, interscan osi, interscan screen, interscan trilinear
  flags: [--bins, --factors, --max-levels, --min-count, --tabulate, --target]
- in: interscan collect, interscan explain, interscan screen
  flags: [--cluster]
- in: interscan collect, interscan osi, interscan screen, interscan trilinear
  flags: [--exclude]
- in: interscan collect, interscan screen
  flags: [--order, --with]
- in: interscan explain, interscan fit, interscan osi, interscan screen, interscan trilinear
  flags: [--format, --plot-format, --plots, --report]
- in: interscan explain, interscan screen
  flags: [--alpha]
- in: interscan fit
  flags: [--constrain, --contrasts, --diagnostics, --eliminate, --estimate, --expand, --predict, --predictions,
    --residual-svd, --start]
- in: interscan fit, interscan osi, interscan screen, interscan trilinear
  flags: [--seed, --starts]
- in: interscan fit, interscan osi, interscan trilinear
  flags: [--max-iterations, --tolerance, --trace]
- in: interscan osi
  flags: [--main-only, --model, --pairs, --project]
- in: interscan osi, interscan trilinear
  flags: [--dims]
- in: interscan run
  flags: [--check, --date, --set]
- in: interscan screen
  flags: [--adjust, --compare, --dry-run, --fail-on-new, --given, --osi, --rank-by, --refit, --top]
- in: interscan trilinear
  flags: [--pair-ranks, --shared-scores, --uncentred]
- in: job
  values of date_order: [dmy, mdy]
  values of family: [auto, binomial, gamma, gaussian, inverse-gaussian, multinomial, poisson, quasibinomial, quasipoisson,
    tweedie, wedderburn]
  values of format: [csv, json, parquet, table]
  values of log_format: [json, plain, timestamp]
  values of missing: [drop, level]
  values of plot_format: [png, svg]
  values of rank_by: [p, share]
  yaml keys: [log, log_format, quiet, state, steps]
- in: job, osi step, screen step, trilinear step
  yaml keys: [exclude]
- in: job, screen step
  yaml keys: [adjust, compare, dry_run, fail_on_new, given, order, osi, rank_by, refit, top, with]
- in: merge()
  arguments by keyword: [summaries]
  arguments by position: [0 summaries]
- in: osi step
  values of model: [bi-additive, dim-scale, general, pair-scale]
  yaml keys: [main_only, model, pairs, project]
- in: osi step, trilinear step
  yaml keys: [dims]
- in: osi()
  arguments by keyword: [main_only, model, pairs, project]
- in: osi(), trilinear()
  arguments by keyword: [dims]
- in: osi, osi-dims
  json: [biplots, comparison, dims, interaction_explained, pairs, projection, quantifications, scaling_factors]
  json.biplots[]: [coordinates, factor, factors, level]
  json.comparison[]: [aic, deviance, df_residual, dims, log_likelihood, model, status]
  json.projection: [factor, interactions, level]
  json.projection.interactions[]: [factor, interaction, level]
  json.quantifications[]: [dimension, estimate, factor, level, status, std_error]
  json.run.options: [main_only, model, pairs, project]
  json.scaling_factors[]: [dimension, estimate, factors, status, std_error]
  parquet metadata.interscan: [biplots, comparison, dims, interaction_explained, pairs, projection, quantifications,
    scaling_factors]
  result: [biplots, comparison, dims, interaction_explained, pairs, projection, quantifications, scaling_factors]
  result.biplots columns: [coordinates, factor, factors, level]
  result.comparison columns: [aic, deviance, df_residual, dims, log_likelihood, model, status]
  result.projection: [factor, interactions, level]
  result.projection.interactions[]: [factor, interaction, level]
  result.quantifications columns: [dimension, estimate, factor, level, status, std_error]
  result.scaling_factors columns: [dimension, estimate, factors, status, std_error]
  run.options: [main_only, model, pairs, project]
- in: osi, osi-dims, screen, screen-adjust, screen-baseline, screen-baseline-logit, screen-compare, screen-dry-run,
    screen-order, screen-osi, screen-osi-apart, screen-pooled, trilinear, trilinear-shared
  json.run.options: [exclude]
- in: osi, osi-dims, trilinear, trilinear-shared
  class: [ModelResult]
  json.run.options: [dims]
  run.options: [dims]
- in: python
  names: [AlertError, DataError, ExplainResult, FitResult, InterscanError, ModelResult, OptionError, ScreenResult,
    SummaryResult, Term, __version__, collect, explain, fit, merge, osi, run, screen, trilinear]
- in: run()
  arguments by keyword: [check, date, job, set]
  arguments by position: [0 job]
- in: screen
  log line: [level, message, time]
- in: screen()
  arguments by keyword: [adjust, compare, dry_run, fail_on_new, given, osi, rank_by, refit, top]
- in: screen, screen-adjust, screen-baseline, screen-baseline-logit, screen-compare, screen-dry-run, screen-order,
    screen-osi, screen-osi-apart, screen-pooled
  class: [ScreenResult]
  json: [interactions]
  json.run: [tests]
  json.run.options: [adjust, compare, dry_run, fail_on_new, given, order, osi, rank_by, refit, top, with]
  result: [changes, interactions, osi]
  run: [tests]
  run.options: [adjust, compare, dry_run, fail_on_new, given, osi, rank_by, refit, top]
- in: screen, screen-adjust, screen-baseline, screen-baseline-logit, screen-compare, screen-order, screen-osi, screen-osi-apart,
    screen-pooled
  csv columns: [basis, deviance, deviance_share, df, dispersion, factors, flags, log10_p, q_value, rank, significant,
    strongest_cell, strongest_expected, strongest_observed, strongest_residual, test]
  json.interactions[]: [basis, deviance, deviance_share, df, dispersion, factors, flags, log10_p, n, p_holm, p_value,
    q_value, rank, significant, statistic, status, strongest_cell, strongest_expected, strongest_observed, strongest_residual,
    test]
  json.run: [baseline_model, explained_away, null_deviance, significant]
  parquet columns: [basis, deviance, deviance_share, df, dispersion, factors, flags, log10_p, q_value, rank, significant,
    strongest_cell, strongest_expected, strongest_observed, strongest_residual, test]
  result.interactions columns: [basis, deviance, deviance_share, df, dispersion, factors, flags, log10_p, n, p_holm,
    p_value, q_value, rank, significant, statistic, status, strongest_cell, strongest_expected, strongest_observed,
    strongest_residual, test]
  run: [baseline_model, explained_away, null_deviance, significant]
- in: screen-adjust, screen-baseline-logit
  csv columns: [explained_away, marginal_deviance, marginal_log10_p, marginal_p_value, marginal_q_value]
  json.interactions[]: [explained_away, marginal_deviance, marginal_log10_p, marginal_p_value, marginal_q_value]
  json.run.baseline_model: [deviance, n_parameters]
  parquet columns: [explained_away, marginal_deviance, marginal_log10_p, marginal_p_value, marginal_q_value]
  result.interactions columns: [explained_away, marginal_deviance, marginal_log10_p, marginal_p_value, marginal_q_value]
  run.baseline_model: [deviance, n_parameters]
- in: screen-baseline-logit
  json.run.rows_dropped: [where]
  run.rows_dropped: [where]
- in: screen-compare
  json: [changes]
  json.changes[]: [change, deviance_share, factors, log10_p, previous_deviance_share, previous_log10_p]
  parquet metadata.interscan: [changes]
  result.changes columns: [change, deviance_share, factors, log10_p, previous_deviance_share, previous_log10_p]
- in: screen-dry-run
  csv columns: [kind, labels, role]
  json.run: [memory_limit, memory_needed, rows_estimated]
  parquet columns: [kind, labels, role]
  parquet metadata.interscan: [interactions]
  run: [memory_limit, memory_needed, rows_estimated]
- in: screen-osi
  json.osi: [biplots, comparison, dims, interaction_explained, iterations, model, projection, starts, starts_agreed,
    status]
  json.osi.biplots[]: [coordinates, factor, factors, level]
  json.osi.coefficients[]: [estimate, name, status, std_error]
  json.osi.comparison[]: [aic, deviance, df_residual, dims, log_likelihood, model, status]
  json.osi.projection: [factor, interactions, level]
  json.osi.projection.interactions[]: [factor, interaction, level]
  result.osi: [biplots, comparison, dims, interaction_explained, iterations, model, projection, starts, starts_agreed,
    status]
  result.osi.biplots columns: [coordinates, factor, factors, level]
  result.osi.coefficients columns: [estimate, name, status, std_error]
  result.osi.comparison columns: [aic, deviance, df_residual, dims, log_likelihood, model, status]
  result.osi.projection: [factor, interactions, level]
  result.osi.projection.interactions[]: [factor, interaction, level]
- in: screen-osi, screen-osi-apart
  json: [osi]
  json.osi: [aic, coefficients, converged, deviance, df_residual, dispersion, joint, log_likelihood, n_parameters,
    pairs, pearson_chi2, quantifications, scaling_factors]
  json.osi.quantifications[]: [dimension, estimate, factor, level, status, std_error]
  json.osi.scaling_factors[]: [dimension, estimate, factors, status, std_error]
  parquet metadata.interscan: [osi]
  result.osi: [aic, coefficients, converged, deviance, df_residual, dispersion, joint, log_likelihood, n_parameters,
    pairs, pearson_chi2, quantifications, report, run, scaling_factors, to_dict, write]
  result.osi.quantifications columns: [dimension, estimate, factor, level, status, std_error]
  result.osi.report() by keyword: [path, plot_format, plots]
  result.osi.report() by position: [0 path, 1 plots, 2 plot_format]
  result.osi.scaling_factors columns: [dimension, estimate, factors, status, std_error]
  result.osi.write() by keyword: [format, path]
  result.osi.write() by position: [0 path, 1 format]
- in: screen-osi-apart
  json.osi: [fits, reason]
  json.osi.fits[]: [aic, biplots, coefficients, comparison, converged, deviance, df_residual, dims, dispersion,
    interaction_explained, iterations, log_likelihood, model, n_parameters, pairs, pearson_chi2, projection, quantifications,
    scaling_factors, starts, starts_agreed, status]
  json.osi.fits[].biplots[]: [coordinates, factor, factors, level]
  json.osi.fits[].coefficients[]: [estimate, name, status, std_error]
  json.osi.fits[].comparison[]: [aic, deviance, df_residual, dims, log_likelihood, model, status]
  json.osi.fits[].projection: [factor, interactions, level]
  json.osi.fits[].projection.interactions[]: [factor, interaction, level]
  json.osi.fits[].quantifications[]: [dimension, estimate, factor, level, status, std_error]
  json.osi.fits[].scaling_factors[]: [dimension, estimate, factors, status, std_error]
  json.osi.quantifications[]: [factors]
  result.osi: [fits, reason]
  result.osi.fits[]: [aic, biplots, coefficients, comparison, converged, deviance, df_residual, dims, dispersion,
    interaction_explained, iterations, log_likelihood, model, n_parameters, pairs, pearson_chi2, projection, quantifications,
    scaling_factors, starts, starts_agreed, status]
  result.osi.fits[].biplots[]: [coordinates, factor, factors, level]
  result.osi.fits[].coefficients[]: [estimate, name, status, std_error]
  result.osi.fits[].comparison[]: [aic, deviance, df_residual, dims, log_likelihood, model, status]
  result.osi.fits[].projection: [factor, interactions, level]
  result.osi.fits[].projection.interactions[]: [factor, interaction, level]
  result.osi.fits[].quantifications[]: [dimension, estimate, factor, level, status, std_error]
  result.osi.fits[].scaling_factors[]: [dimension, estimate, factors, status, std_error]
  result.osi.quantifications columns: [factors]
- in: screen-pooled
  json.run.bin_edges: [math]
  json.run.pooled_levels: [school]
  json.run.pooled_levels.school: [levels, rows]
  run.bin_edges: [math]
  run.pooled_levels: [school]
  run.pooled_levels.school: [levels, rows]
- in: trilinear step
  yaml keys: [pair_ranks, shared_scores, uncentred]
- in: trilinear()
  arguments by keyword: [pair_ranks, shared_scores, uncentred]
- in: trilinear, trilinear-shared
  json: [layer_strengths, scores, strengths]
  json.run.options: [pair_ranks, shared_scores, uncentred]
  json.scores[]: [dimension, estimate, factor, factors, level, status, std_error]
  json.strengths[]: [dimension, estimate, factors, status, std_error]
  parquet metadata.interscan: [layer_strengths, scores, strengths]
  result: [layer_strengths, scores, strengths]
  result.scores columns: [dimension, estimate, factor, factors, level, status, std_error]
  result.strengths columns: [dimension, estimate, factors, status, std_error]
  run.options: [pair_ranks, shared_scores, uncentred]
- in: trilinear-shared
  json.layer_strengths[]: [dimension, estimate, factor, level, status, std_error]
  result.layer_strengths columns: [dimension, estimate, factor, level, status, std_error]
