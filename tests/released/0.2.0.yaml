# What interscan 0.2.0 offers. Written by surface.py; never edited.
- in: AlertError
  error: [result]
  exit status: ['3']
- in: AlertError, DataError, InterscanError, OptionError
  bases: [Exception]
  error: [at, exit_status, fix, option, problem]
  error.at() by keyword: [place]
  error.at() by position: [0 place]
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
- in: collect(), explain(), fit(), merge(), osi(), predict(), run(), screen(), select(), trilinear()
  arguments by keyword: [log, log_format, quiet]
- in: collect(), explain(), fit(), merge(), osi(), predict(), screen(), select(), trilinear()
  arguments by keyword: [output]
- in: collect(), explain(), fit(), osi(), predict(), screen(), select(), trilinear()
  arguments by keyword: [data, date_order, decimal, encoding, keep_rows, memory, na, separator, sheet, skip_rows,
    threads, where]
- in: collect(), explain(), fit(), osi(), screen(), select(), trilinear()
  arguments by keyword: [baseline, categorical, cluster_by, cuts, event, exposure, family, fold_case, freq, link,
    missing, offset, robust, strata, survey_weights, trials, var_power, weights]
  arguments by position: [0 data]
- in: collect(), explain(), osi(), screen(), select(), trilinear()
  arguments by keyword: [exclude, factors, max_levels, min_count, target]
  arguments by position: [1 target]
- in: collect(), explain(), osi(), screen(), trilinear()
  arguments by keyword: [bins, tabulate]
- in: collect(), explain(), screen(), select()
  arguments by keyword: [cluster, with_]
- in: collect(), screen()
  arguments by keyword: [order]
- in: collect, explain, explain-classes, fit, fit-clusters, fit-dref, fit-eliminate, fit-extras, fit-scores, merge,
    osi, osi-dims, osi-shrink, screen, screen-adjust, screen-baseline, screen-baseline-logit, screen-clusters, screen-compare,
    screen-dry-run, screen-order, screen-osi, screen-osi-apart, screen-pooled, screen-with, select, trilinear, trilinear-shared
  result: [run]
  run: [command, data, inputs, notes, options, version, warnings]
  run.options: [log, log_format, output, quiet]
- in: collect, explain, explain-classes, fit, fit-clusters, fit-dref, fit-eliminate, fit-extras, fit-scores, merge,
    osi, osi-dims, osi-shrink, screen, screen-adjust, screen-baseline, screen-baseline-logit, screen-clusters, screen-compare,
    screen-order, screen-osi, screen-osi-apart, screen-pooled, screen-with, select, trilinear, trilinear-shared
  run: [rows_dropped, rows_used]
- in: collect, explain, explain-classes, fit, fit-clusters, fit-dref, fit-eliminate, fit-extras, fit-scores, osi,
    osi-dims, osi-shrink, screen, screen-adjust, screen-baseline, screen-baseline-logit, screen-clusters, screen-compare,
    screen-dry-run, screen-order, screen-osi, screen-osi-apart, screen-pooled, screen-with, select, trilinear, trilinear-shared
  run.options: [baseline, categorical, cluster_by, cuts, date_order, decimal, encoding, event, exposure, family,
    fold_case, freq, keep_rows, link, memory, missing, na, offset, robust, separator, sheet, skip_rows, strata,
    survey_weights, threads, trials, var_power, weights, where]
- in: collect, explain, explain-classes, osi, osi-dims, osi-shrink, screen, screen-adjust, screen-baseline, screen-baseline-logit,
    screen-clusters, screen-compare, screen-dry-run, screen-order, screen-osi, screen-osi-apart, screen-pooled,
    screen-with, select, trilinear, trilinear-shared
  run.options: [exclude, factors, max_levels, min_count, target]
- in: collect, explain, explain-classes, osi, osi-dims, osi-shrink, screen, screen-adjust, screen-baseline, screen-baseline-logit,
    screen-clusters, screen-compare, screen-dry-run, screen-order, screen-osi, screen-osi-apart, screen-pooled,
    screen-with, trilinear, trilinear-shared
  run.options: [bins, tabulate]
- in: collect, explain, explain-classes, screen, screen-adjust, screen-baseline, screen-baseline-logit, screen-clusters,
    screen-compare, screen-dry-run, screen-order, screen-osi, screen-osi-apart, screen-pooled, screen-with, select
  run.options: [cluster, with]
- in: collect, fit, fit-clusters, fit-dref, fit-eliminate, fit-extras, fit-scores, merge, osi, osi-dims, osi-shrink,
    trilinear, trilinear-shared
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
    freq, keep_rows, link, max_levels, min_count, missing, na, offset, order, separator, sheet, skip_rows, tabulate,
    target, trials, var_power, weights, where]
  summary.roles: [target]
  summary.totals: [highest, lowest, mean, n, null_deviance, other_null_deviances, sum_inverse_squared_weights, sum_inverse_weights,
    sum_squares, values, weight, whole, whole_events]
  summary.totals.other_null_deviances: [binomial, gamma, inverse-gaussian, poisson]
- in: collect, screen, screen-adjust, screen-baseline, screen-baseline-logit, screen-clusters, screen-compare, screen-dry-run,
    screen-order, screen-osi, screen-osi-apart, screen-pooled, screen-with
  run.options: [order]
- in: explain
  json.links[]: [deviance, goes_away, link, log10_p, p_value]
  result.links columns: [deviance, goes_away, link, log10_p, p_value]
- in: explain step, fit step, job, osi step, predict step, screen step, select step, trilinear step
  yaml keys: [data, date_order, decimal, encoding, keep_rows, memory, na, output, separator, sheet, skip_rows, threads,
    where]
- in: explain step, fit step, job, osi step, screen step, select step, trilinear step
  yaml keys: [baseline, categorical, cluster_by, cuts, event, exposure, family, fold_case, format, freq, link, missing,
    offset, plot_format, plots, report, robust, strata, survey_weights, trials, var_power, weights]
- in: explain step, fit step, osi step, predict step, screen step, select step, trilinear step
  yaml keys: [command]
- in: explain step, job, osi step, screen step, select step, trilinear step
  yaml keys: [exclude, factors, max_levels, min_count, target]
- in: explain step, job, osi step, screen step, trilinear step
  yaml keys: [bins, tabulate]
- in: explain step, job, screen step
  yaml keys: [adjust, alpha, reference]
- in: explain step, job, screen step, select step
  yaml keys: [cluster, given, with]
- in: explain(), fit(), osi(), screen(), select(), trilinear()
  arguments by keyword: [format, plot_format, plots, report]
- in: explain(), screen()
  arguments by keyword: [adjust, alpha, reference]
- in: explain(), screen(), select()
  arguments by keyword: [given]
- in: explain, explain-classes
  class: [ExplainResult]
  csv columns: [deviance_residual, effect, expected, influential, leverage, lower, observed, residual, upper]
  json: [cells, deviance_share, df, excess_share, flags, links, log10_p, n, p_value, rank_one_share, scale, significant,
    statistic, test]
  json.cells[]: [deviance_residual, effect, expected, influential, levels, leverage, lower, n, observed, p_holm,
    p_value, residual, upper]
  parquet columns: [deviance_residual, effect, expected, influential, leverage, lower, observed, residual, upper]
  parquet metadata.interscan: [deviance_share, df, excess_share, flags, links, log10_p, n, p_value, rank_one_share,
    scale, significant, statistic, test]
  result: [cells, deviance_share, df, excess_share, flags, links, log10_p, n, of, p_value, rank_one_share, scale,
    significant, statistic, test]
  result.cells columns: [deviance_residual, effect, expected, influential, levels, leverage, lower, n, observed,
    p_holm, p_value, residual, upper]
  result.of() by keyword: [explanation, run]
  result.of() by position: [0 run, 1 explanation]
- in: explain, explain-classes, fit, fit-clusters, fit-dref, fit-eliminate, fit-extras, fit-scores, osi, osi-dims,
    osi-shrink, screen, screen-adjust, screen-baseline, screen-baseline-logit, screen-clusters, screen-compare,
    screen-dry-run, screen-order, screen-osi, screen-osi-apart, screen-pooled, screen-with, select, trilinear, trilinear-shared
  json: [run, schema]
  json.run: [command, data, family, inputs, link, notes, options, target, version, warnings]
  json.run.options: [baseline, categorical, cluster_by, cuts, date_order, decimal, encoding, event, exposure, family,
    fold_case, format, freq, keep_rows, link, log, log_format, memory, missing, na, offset, output, plot_format,
    plots, quiet, report, robust, separator, sheet, skip_rows, strata, survey_weights, threads, trials, var_power,
    weights, where]
  parquet metadata: [interscan]
  parquet metadata.interscan: [run, schema]
  result: [report, to_dict, write]
  result.report() by keyword: [path, plot_format, plots]
  result.report() by position: [0 path, 1 plots, 2 plot_format]
  result.write() by keyword: [format, path]
  result.write() by position: [0 path, 1 format]
  run: [family, link, target]
  run.options: [format, plot_format, plots, report]
- in: explain, explain-classes, fit, fit-clusters, fit-dref, fit-eliminate, fit-extras, fit-scores, osi, osi-dims,
    osi-shrink, screen, screen-adjust, screen-baseline, screen-baseline-logit, screen-clusters, screen-compare,
    screen-order, screen-osi, screen-osi-apart, screen-pooled, screen-with, select, trilinear, trilinear-shared
  json.run: [design, event, n, rows_dropped, rows_read, rows_used]
  json.run.design: [buckets, clusters, independent_rows, robust, strata]
  run: [design, event, n, rows_read]
  run.design: [buckets, clusters, independent_rows, robust, strata]
- in: explain, explain-classes, fit, fit-clusters, fit-dref, fit-eliminate, fit-extras, fit-scores, osi, osi-dims,
    osi-shrink, select, trilinear, trilinear-shared
  json: [dispersion]
  parquet metadata.interscan: [dispersion]
- in: explain, explain-classes, fit, fit-clusters, fit-dref, fit-eliminate, fit-extras, fit-scores, osi, osi-dims,
    osi-shrink, trilinear, trilinear-shared
  json: [deviance, status]
  parquet metadata.interscan: [deviance, status]
  result: [deviance, dispersion, status]
- in: explain, explain-classes, fit, fit-clusters, fit-dref, fit-eliminate, fit-extras, fit-scores, screen, screen-adjust,
    screen-baseline, screen-baseline-logit, screen-clusters, screen-compare, screen-order, screen-osi, screen-osi-apart,
    screen-pooled, screen-with
  csv columns: [p_value]
  parquet columns: [p_value]
- in: explain, explain-classes, osi, osi-dims, osi-shrink, screen, screen-adjust, screen-baseline, screen-baseline-logit,
    screen-clusters, screen-compare, screen-dry-run, screen-order, screen-osi, screen-osi-apart, screen-pooled,
    screen-with, select, trilinear, trilinear-shared
  json.run: [bin_edges, columns, skipped_columns]
  json.run.columns[]: [kind, labels, levels, name, role]
  json.run.options: [exclude, factors, max_levels, min_count, target]
  run: [bin_edges, columns, skipped_columns]
  run.columns[]: [kind, labels, levels, name, role]
- in: explain, explain-classes, osi, osi-dims, osi-shrink, screen, screen-adjust, screen-baseline, screen-baseline-logit,
    screen-clusters, screen-compare, screen-dry-run, screen-order, screen-osi, screen-osi-apart, screen-pooled,
    screen-with, trilinear, trilinear-shared
  json.run.options: [bins, tabulate]
- in: explain, explain-classes, osi, osi-dims, osi-shrink, screen, screen-adjust, screen-baseline, screen-baseline-logit,
    screen-clusters, screen-compare, screen-order, screen-osi, screen-osi-apart, screen-pooled, screen-with, select,
    trilinear, trilinear-shared
  json.run: [pooled_levels]
  run: [pooled_levels]
- in: explain, explain-classes, screen, screen-adjust, screen-baseline, screen-baseline-logit, screen-clusters,
    screen-compare, screen-dry-run, screen-order, screen-osi, screen-osi-apart, screen-pooled, screen-with
  json: [overall_effects, subgroups]
  json.run.options: [adjust, alpha, reference]
  parquet metadata.interscan: [overall_effects, subgroups]
  result: [overall_effects, subgroups]
  run.options: [adjust, alpha, reference]
- in: explain, explain-classes, screen, screen-adjust, screen-baseline, screen-baseline-logit, screen-clusters,
    screen-compare, screen-dry-run, screen-order, screen-osi, screen-osi-apart, screen-pooled, screen-with, select
  json.run: [sample]
  json.run.options: [cluster, given, with]
  run: [sample]
  run.options: [given]
- in: explain, explain-classes, screen, screen-adjust, screen-baseline, screen-baseline-logit, screen-clusters,
    screen-compare, screen-order, screen-osi, screen-osi-apart, screen-pooled, screen-with
  csv columns: [n, p_holm]
  parquet columns: [n, p_holm]
- in: explain, explain-classes, screen, screen-adjust, screen-baseline, screen-baseline-logit, screen-clusters,
    screen-compare, screen-order, screen-osi, screen-osi-apart, screen-pooled, screen-with, select
  json.run: [classes]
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
  yaml keys: [constrain, contrasts, covariance, diagnostics, eliminate, estimate, expand, formula, mean_residuals,
    predict, predictions, profile, residual_svd, start]
- in: fit step, job, osi step, screen step, trilinear step
  yaml keys: [seed, starts]
- in: fit step, osi step, trilinear step
  yaml keys: [max_iterations, tolerance, trace]
- in: fit step, predict step
  yaml keys: [keep]
- in: fit()
  arguments by keyword: [constrain, contrasts, covariance, diagnostics, eliminate, estimate, expand, formula, mean_residuals,
    predict, predictions, profile, residual_svd, start, terms]
  arguments by position: [1 formula]
- in: fit(), osi(), screen(), trilinear()
  arguments by keyword: [seed, starts]
- in: fit(), osi(), trilinear()
  arguments by keyword: [max_iterations, tolerance, trace]
- in: fit(), predict()
  arguments by keyword: [keep]
- in: fit, fit-clusters, fit-dref, fit-eliminate, fit-extras, fit-scores
  class: [FitResult]
  csv columns: [ratio, ratio_lower, ratio_upper]
  json: [anova, associations, contrasts, dref_weights, eliminated, estimates, formula, mean_residuals, profiles,
    residual_svd, scaled_scores]
  json.coefficients[]: [p_value, ratio, ratio_lower, ratio_upper, statistic]
  json.run: [formulas]
  json.run.options: [constrain, contrasts, covariance, diagnostics, eliminate, estimate, expand, keep, mean_residuals,
    predict, predictions, profile, residual_svd, start]
  parquet columns: [ratio, ratio_lower, ratio_upper]
  parquet metadata.interscan: [anova, associations, contrasts, dref_weights, eliminated, estimates, formula, mean_residuals,
    profiles, residual_svd, scaled_scores]
  result: [anova, associations, contrasts, covariance, diagnostics, dref_weights, eliminated, estimate, estimates,
    formula, mean_residuals, profiles, residual_svd, scaled_scores]
  result.coefficients columns: [p_value, ratio, ratio_lower, ratio_upper, statistic]
  result.estimate() by keyword: [expression]
  result.estimate() by position: [0 expression]
  run: [formulas]
  run.options: [constrain, contrasts, covariance, diagnostics, eliminate, estimate, expand, keep, mean_residuals,
    predict, predictions, profile, residual_svd, start]
- in: fit, fit-clusters, fit-dref, fit-eliminate, fit-extras, fit-scores, osi, osi-dims, osi-shrink
  json: [biplots]
  parquet metadata.interscan: [biplots]
  result: [biplots]
- in: fit, fit-clusters, fit-dref, fit-eliminate, fit-extras, fit-scores, osi, osi-dims, osi-shrink, screen, screen-adjust,
    screen-baseline, screen-baseline-logit, screen-clusters, screen-compare, screen-dry-run, screen-order, screen-osi,
    screen-osi-apart, screen-pooled, screen-with, trilinear, trilinear-shared
  json.run.options: [seed, starts]
  run.options: [seed, starts]
- in: fit, fit-clusters, fit-dref, fit-eliminate, fit-extras, fit-scores, osi, osi-dims, osi-shrink, screen, screen-adjust,
    screen-baseline, screen-baseline-logit, screen-clusters, screen-compare, screen-order, screen-osi, screen-osi-apart,
    screen-pooled, screen-with, trilinear, trilinear-shared
  csv columns: [status]
  parquet columns: [status]
- in: fit, fit-clusters, fit-dref, fit-eliminate, fit-extras, fit-scores, osi, osi-dims, osi-shrink, screen-dry-run,
    trilinear, trilinear-shared
  csv columns: [name]
  parquet columns: [name]
- in: fit, fit-clusters, fit-dref, fit-eliminate, fit-extras, fit-scores, osi, osi-dims, osi-shrink, trilinear,
    trilinear-shared
  csv columns: [estimate, std_error]
  json: [aic, bic, cells_on_edge, coefficients, converged, df_residual, dissimilarity, iterations, log_likelihood,
    model, n_parameters, pearson_chi2, starts, starts_agreed]
  json.coefficients[]: [estimate, name, status, std_error]
  json.run: [cells]
  json.run.options: [max_iterations, tolerance, trace]
  parquet columns: [estimate, std_error]
  parquet metadata.interscan: [aic, bic, cells_on_edge, converged, df_residual, dissimilarity, iterations, log_likelihood,
    model, n_parameters, pearson_chi2, starts, starts_agreed]
  result: [aic, bic, cells_on_edge, coefficients, converged, df_residual, dissimilarity, iterations, log_likelihood,
    model, n_parameters, pearson_chi2, starts, starts_agreed]
  result.coefficients columns: [estimate, name, status, std_error]
  run.options: [max_iterations, tolerance, trace]
- in: fit, fit-clusters, fit-dref, fit-eliminate, fit-extras, fit-scores, screen, screen-adjust, screen-baseline,
    screen-baseline-logit, screen-clusters, screen-compare, screen-order, screen-osi, screen-osi-apart, screen-pooled,
    screen-with
  csv columns: [statistic]
  parquet columns: [statistic]
- in: fit, fit-clusters, fit-dref, fit-eliminate, fit-extras, fit-scores, select
  result: [predict]
  result.predict() by keyword: [data, keep]
  result.predict() by position: [0 data, 1 keep]
- in: fit-clusters
  csv columns: [t_df, widening]
  json.anova[]: [denominator_df, numerator_df, widening]
  json.coefficients[]: [t_df, widening]
  parquet columns: [t_df, widening]
  result.anova columns: [denominator_df, numerator_df, widening]
  result.coefficients columns: [t_df, widening]
- in: fit-clusters, fit-extras
  json.anova[]: [aic, bic, deviance, deviance_drop, df, df_residual, dissimilarity, formula, log10_p, no_test, p_value,
    statistic, status, test]
  result.anova columns: [aic, bic, deviance, deviance_drop, df, df_residual, dissimilarity, formula, log10_p, no_test,
    p_value, statistic, status, test]
- in: fit-dref
  json.dref_weights[]: [estimate, factor, status, std_error, term, where]
  result.dref_weights columns: [estimate, factor, status, std_error, term, where]
- in: fit-dref, fit-extras
  json.contrasts[]: [estimable, estimate, level, quasi_std_error, ratio, ratio_lower, ratio_upper, std_error, term,
    worst_error]
  result.contrasts columns: [estimable, estimate, level, quasi_std_error, ratio, ratio_lower, ratio_upper, std_error,
    term, worst_error]
- in: fit-extras
  json.estimates[]: [estimable, estimate, expression, p_value, statistic, std_error]
  json.residual_svd: [factors, scores, shares, singular_values]
  json.residual_svd.scores[]: [coordinates, factor, level]
  result.estimates columns: [estimable, estimate, expression, p_value, statistic, std_error]
  result.residual_svd: [factors, scores, shares, singular_values]
  result.residual_svd.scores[]: [coordinates, factor, level]
- in: fit-scores
  json.associations[]: [dimension, estimate, factors, status, std_error, where]
  json.mean_residuals: [df, factors, groups, sum_of_squares]
  json.mean_residuals.groups[]: [levels, mean, standardised, weight]
  json.profiles[]: [against, estimate, lower, lower_is_infinite, name, status, std_error, upper, upper_is_infinite]
  json.scaled_scores[]: [dimension, estimate, factor, factors, level, status, std_error, where]
  result.associations columns: [dimension, estimate, factors, status, std_error, where]
  result.mean_residuals: [df, factors, groups, sum_of_squares]
  result.mean_residuals.groups[]: [levels, mean, standardised, weight]
  result.profiles columns: [against, estimate, lower, lower_is_infinite, name, status, std_error, upper, upper_is_infinite]
  result.scaled_scores columns: [dimension, estimate, factor, factors, level, status, std_error, where]
- in: interscan
  flags: [--help, --install-completion, --show-completion, --version, -h]
- in: interscan collect
  flags: [--append, --like]
- in: interscan collect, interscan explain, interscan fit, interscan merge, interscan osi, interscan predict, interscan
    run, interscan screen, interscan select, interscan trilinear
  flags: [--log, --log-format, --quiet]
- in: interscan collect, interscan explain, interscan fit, interscan merge, interscan osi, interscan predict, interscan
    screen, interscan select, interscan trilinear
  flags: [--output]
- in: interscan collect, interscan explain, interscan fit, interscan osi, interscan predict, interscan screen, interscan
    select, interscan trilinear
  flags: [--date-order, --decimal, --encoding, --keep-rows, --memory, --na, --separator, --sheet, --skip-rows, --threads,
    --where]
- in: interscan collect, interscan explain, interscan fit, interscan osi, interscan screen, interscan select, interscan
    trilinear
  flags: [--baseline, --categorical, --cluster-by, --cuts, --event, --exposure, --family, --fold-case, --freq, --link,
    --missing, --offset, --robust, --strata, --survey-weights, --trials, --var-power, --weights]
- in: interscan collect, interscan explain, interscan osi, interscan screen, interscan select, interscan trilinear
  flags: [--exclude, --factors, --max-levels, --min-count, --target]
- in: interscan collect, interscan explain, interscan osi, interscan screen, interscan trilinear
  flags: [--bins, --tabulate]
- in: interscan collect, interscan explain, interscan screen, interscan select
  flags: [--cluster, --with]
- in: interscan collect, interscan screen
  flags: [--order]
- in: interscan explain, interscan fit, interscan osi, interscan screen, interscan select, interscan trilinear
  flags: [--format, --plot-format, --plots, --report]
- in: interscan explain, interscan screen
  flags: [--adjust, --alpha, --reference]
- in: interscan explain, interscan screen, interscan select
  flags: [--given]
- in: interscan fit
  flags: [--constrain, --contrasts, --covariance, --diagnostics, --eliminate, --estimate, --expand, --mean-residuals,
    --predict, --predictions, --profile, --residual-svd, --start]
- in: interscan fit, interscan osi, interscan screen, interscan trilinear
  flags: [--seed, --starts]
- in: interscan fit, interscan osi, interscan trilinear
  flags: [--max-iterations, --tolerance, --trace]
- in: interscan fit, interscan predict
  flags: [--keep]
- in: interscan osi
  flags: [--main-only, --margins, --model, --pairs, --project, --shrink]
- in: interscan osi, interscan trilinear
  flags: [--dims]
- in: interscan run
  flags: [--check, --date, --set]
- in: interscan screen
  flags: [--compare, --dry-run, --fail-on-new, --no-check, --osi, --rank-by, --refit, --top]
- in: interscan select
  flags: [--holdout, --max-terms, --never, --save, --sql, --tables, --test]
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
- in: job, screen step
  yaml keys: [compare, dry_run, fail_on_new, no_check, order, osi, rank_by, refit, top]
- in: merge()
  arguments by keyword: [summaries]
  arguments by position: [0 summaries]
- in: osi step
  values of model: [bi-additive, dim-scale, general, pair-scale]
  yaml keys: [main_only, margins, pairs, project, shrink]
- in: osi step, predict step
  yaml keys: [model]
- in: osi step, trilinear step
  yaml keys: [dims]
- in: osi()
  arguments by keyword: [main_only, margins, pairs, project, shrink]
- in: osi(), predict()
  arguments by keyword: [model]
- in: osi(), trilinear()
  arguments by keyword: [dims]
- in: osi, osi-dims, osi-shrink
  json: [comparison, dims, interaction_explained, pairs, projection, quantifications, rival_gap, scaling_factors,
    shrinkage, shrunken, weakness]
  json.biplots[]: [coordinates, factor, factors, level]
  json.comparison[]: [aic, deviance, df_residual, dims, log_likelihood, model, status]
  json.projection: [factor, interactions, level]
  json.projection.interactions[]: [factor, interaction, level]
  json.quantifications[]: [dimension, estimate, factor, level, rows, status, std_error]
  json.run.options: [main_only, margins, model, pairs, project, shrink]
  json.scaling_factors[]: [dimension, estimate, factors, status, std_error]
  parquet metadata.interscan: [comparison, dims, interaction_explained, pairs, projection, quantifications, rival_gap,
    scaling_factors, shrinkage, shrunken, weakness]
  result: [comparison, dims, interaction_explained, pairs, projection, quantifications, rival_gap, scaling_factors,
    shrinkage, shrunken, weakness]
  result.biplots columns: [coordinates, factor, factors, level]
  result.comparison columns: [aic, deviance, df_residual, dims, log_likelihood, model, status]
  result.projection: [factor, interactions, level]
  result.projection.interactions[]: [factor, interaction, level]
  result.quantifications columns: [dimension, estimate, factor, level, rows, status, std_error]
  result.scaling_factors columns: [dimension, estimate, factors, status, std_error]
  run.options: [main_only, margins, model, pairs, project, shrink]
- in: osi, osi-dims, osi-shrink, trilinear, trilinear-shared
  class: [ModelResult]
  json.run.options: [dims]
  run.options: [dims]
- in: osi-dims
  json.weakness: [cell, kind]
  result.weakness: [cell, kind]
- in: osi-shrink
  json.shrinkage: [effective_parameters, free_parameters, prior_sd]
  result.shrinkage: [effective_parameters, free_parameters, prior_sd]
- in: predict()
  arguments by position: [0 model, 1 data]
- in: python
  names: [AlertError, DataError, ExplainResult, FitResult, InterscanError, ModelResult, OptionError, ScreenResult,
    SelectResult, SummaryResult, Term, __version__, collect, explain, fit, merge, osi, predict, run, screen, select,
    trilinear]
- in: run()
  arguments by keyword: [check, date, job, set]
  arguments by position: [0 job]
- in: screen
  log line: [level, message, time]
- in: screen()
  arguments by keyword: [compare, dry_run, fail_on_new, no_check, osi, rank_by, refit, top]
- in: screen, screen-adjust, screen-baseline, screen-baseline-logit, screen-clusters, screen-compare, screen-dry-run,
    screen-order, screen-osi, screen-osi-apart, screen-pooled, screen-with
  class: [ScreenResult]
  json: [interactions, single_factors]
  json.run: [tests]
  json.run.options: [compare, dry_run, fail_on_new, no_check, order, osi, rank_by, refit, top]
  parquet metadata.interscan: [single_factors]
  result: [changes, interactions, osi, single_factors]
  run: [tests]
  run.options: [compare, dry_run, fail_on_new, no_check, osi, rank_by, refit, top]
- in: screen, screen-adjust, screen-baseline, screen-baseline-logit, screen-clusters, screen-compare, screen-order,
    screen-osi, screen-osi-apart, screen-pooled, screen-with
  csv columns: [basis, deviance, deviance_share, df, dispersion, excess_share, flags, log10_p, q_value, rank, significant,
    strongest_cell, strongest_expected, strongest_n, strongest_observed, strongest_residual, test]
  json.interactions[]: [basis, deviance, deviance_share, df, dispersion, excess_share, factors, flags, log10_p,
    n, p_holm, p_value, q_value, rank, significant, statistic, status, strongest_cell, strongest_expected, strongest_n,
    strongest_observed, strongest_residual, test]
  json.run: [baseline_model, check, explained_away, near_copies, null_deviance, significant]
  json.single_factors[]: [deviance, deviance_share, df, excess_share, factor, highest_level, highest_mean, leaks,
    lowest_level, lowest_mean]
  parquet columns: [basis, deviance, deviance_share, df, dispersion, excess_share, flags, log10_p, q_value, rank,
    significant, strongest_cell, strongest_expected, strongest_n, strongest_observed, strongest_residual, test]
  result.interactions columns: [basis, deviance, deviance_share, df, dispersion, excess_share, factors, flags, log10_p,
    n, p_holm, p_value, q_value, rank, significant, statistic, status, strongest_cell, strongest_expected, strongest_n,
    strongest_observed, strongest_residual, test]
  result.single_factors columns: [deviance, deviance_share, df, excess_share, factor, highest_level, highest_mean,
    leaks, lowest_level, lowest_mean]
  run: [baseline_model, check, explained_away, near_copies, null_deviance, significant]
- in: screen, screen-adjust, screen-baseline, screen-baseline-logit, screen-clusters, screen-compare, screen-order,
    screen-osi, screen-osi-apart, screen-pooled, screen-with, select
  csv columns: [factors]
  parquet columns: [factors]
- in: screen, screen-baseline, screen-baseline-logit, screen-compare, screen-osi, screen-pooled, screen-with
  json.run.check: [echoes, passed]
  run.check: [echoes, passed]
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
  json.changes[]: [change, deviance_share, factors, flags, log10_p, previous_deviance_share, previous_flags, previous_log10_p]
  parquet metadata.interscan: [changes]
  result.changes columns: [change, deviance_share, factors, flags, log10_p, previous_deviance_share, previous_flags,
    previous_log10_p]
- in: screen-dry-run
  csv columns: [kind, labels, role]
  json.run: [disk_needed, memory_limit, memory_needed, rows_estimated]
  parquet columns: [kind, labels, role]
  parquet metadata.interscan: [interactions]
  run: [disk_needed, memory_limit, memory_needed, rows_estimated]
- in: screen-osi
  json.osi: [biplots, cells_on_edge, comparison, dims, interaction_explained, iterations, model, projection, rival_gap,
    shrinkage, starts, starts_agreed, status, weakness]
  json.osi.biplots[]: [coordinates, factor, factors, level]
  json.osi.coefficients[]: [estimate, name, status, std_error]
  json.osi.comparison[]: [aic, deviance, df_residual, dims, log_likelihood, model, status]
  json.osi.projection: [factor, interactions, level]
  json.osi.projection.interactions[]: [factor, interaction, level]
  result.osi: [biplots, cells_on_edge, comparison, dims, interaction_explained, iterations, model, projection, rival_gap,
    shrinkage, starts, starts_agreed, status, weakness]
  result.osi.biplots columns: [coordinates, factor, factors, level]
  result.osi.coefficients columns: [estimate, name, status, std_error]
  result.osi.comparison columns: [aic, deviance, df_residual, dims, log_likelihood, model, status]
  result.osi.projection: [factor, interactions, level]
  result.osi.projection.interactions[]: [factor, interaction, level]
- in: screen-osi, screen-osi-apart
  json: [osi]
  json.osi: [aic, bic, coefficients, converged, deviance, df_residual, dispersion, dissimilarity, joint, log_likelihood,
    n_parameters, pairs, pearson_chi2, quantifications, scaling_factors, shrunken]
  json.osi.quantifications[]: [dimension, estimate, factor, level, rows, status, std_error]
  json.osi.scaling_factors[]: [dimension, estimate, factors, status, std_error]
  parquet metadata.interscan: [osi]
  result.osi: [aic, bic, coefficients, converged, deviance, df_residual, dispersion, dissimilarity, joint, log_likelihood,
    n_parameters, pairs, pearson_chi2, quantifications, report, run, scaling_factors, shrunken, to_dict, write]
  result.osi.quantifications columns: [dimension, estimate, factor, level, rows, status, std_error]
  result.osi.report() by keyword: [path, plot_format, plots]
  result.osi.report() by position: [0 path, 1 plots, 2 plot_format]
  result.osi.scaling_factors columns: [dimension, estimate, factors, status, std_error]
  result.osi.write() by keyword: [format, path]
  result.osi.write() by position: [0 path, 1 format]
- in: screen-osi-apart
  json.osi: [fits, reason]
  json.osi.fits[]: [aic, bic, biplots, cells_on_edge, coefficients, comparison, converged, deviance, df_residual,
    dims, dispersion, dissimilarity, interaction_explained, iterations, log_likelihood, model, n_parameters, pairs,
    pearson_chi2, projection, quantifications, rival_gap, scaling_factors, shrinkage, shrunken, starts, starts_agreed,
    status, weakness]
  json.osi.fits[].biplots[]: [coordinates, factor, factors, level]
  json.osi.fits[].coefficients[]: [estimate, name, status, std_error]
  json.osi.fits[].comparison[]: [aic, deviance, df_residual, dims, log_likelihood, model, status]
  json.osi.fits[].projection: [factor, interactions, level]
  json.osi.fits[].projection.interactions[]: [factor, interaction, level]
  json.osi.fits[].quantifications[]: [dimension, estimate, factor, level, rows, status, std_error]
  json.osi.fits[].scaling_factors[]: [dimension, estimate, factors, status, std_error]
  json.osi.quantifications[]: [factors]
  result.osi: [fits, reason]
  result.osi.fits[]: [aic, bic, biplots, cells_on_edge, coefficients, comparison, converged, deviance, df_residual,
    dims, dispersion, dissimilarity, interaction_explained, iterations, log_likelihood, model, n_parameters, pairs,
    pearson_chi2, projection, quantifications, rival_gap, scaling_factors, shrinkage, shrunken, starts, starts_agreed,
    status, weakness]
  result.osi.fits[].biplots[]: [coordinates, factor, factors, level]
  result.osi.fits[].coefficients[]: [estimate, name, status, std_error]
  result.osi.fits[].comparison[]: [aic, deviance, df_residual, dims, log_likelihood, model, status]
  result.osi.fits[].projection: [factor, interactions, level]
  result.osi.fits[].projection.interactions[]: [factor, interaction, level]
  result.osi.fits[].quantifications[]: [dimension, estimate, factor, level, rows, status, std_error]
  result.osi.fits[].scaling_factors[]: [dimension, estimate, factors, status, std_error]
  result.osi.quantifications columns: [factors]
- in: screen-pooled
  json.run.bin_edges: [math]
  json.run.pooled_levels: [school]
  json.run.pooled_levels.school: [levels, rows]
  run.bin_edges: [math]
  run.pooled_levels: [school]
  run.pooled_levels.school: [levels, rows]
- in: screen-with
  json.overall_effects[]: [adjusted, estimate, level, lower, mean, measure, n, reference, reference_mean, reference_n,
    treatment, upper]
  json.subgroups[]: [adjusted, by, estimate, interaction_p_value, level, lower, mean, measure, n, reference, reference_mean,
    reference_n, subgroup, treatment, upper]
  result.overall_effects columns: [adjusted, estimate, level, lower, mean, measure, n, reference, reference_mean,
    reference_n, treatment, upper]
  result.subgroups columns: [adjusted, by, estimate, interaction_p_value, level, lower, mean, measure, n, reference,
    reference_mean, reference_n, subgroup, treatment, upper]
- in: select
  --save: [base, classes, event, family, fold_case, format, format_version, link, na, roles, standard_error, tables,
    var_power, version]
  --save.roles: [exposure, target]
  --save.tables[]: [axes, effects, exposure, rows, standard_errors]
  --save.tables[].axes[]: [column, edges, has_missing, has_other, kind, labels]
  --tables columns: [above_1, above_2, exposure, factor_1, factor_2, level_1, level_2, lower, relativity, rows,
    table, up_to_1, up_to_2, upper]
  class: [SelectResult]
  csv columns: [effective_df, evidence, holdout_gain, holdout_gain_se, loses, stands_for, step]
  json: [candidates, given, holdout, runner_up, selected, stopped, threshold]
  json.holdout: [bands, deviance, gain, gain_se, main_deviance, n, null_deviance, source]
  json.holdout.bands[]: [class_label, observed, predicted, rows, weight]
  json.run.options: [holdout, max_terms, never, save, sql, tables, test]
  json.runner_up: [evidence, factors]
  json.selected[]: [effective_df, evidence, factors, holdout_gain, holdout_gain_se, loses, stands_for, step]
  parquet columns: [effective_df, evidence, holdout_gain, holdout_gain_se, loses, stands_for, step]
  parquet metadata.interscan: [candidates, given, holdout, runner_up, stopped, threshold]
  predict() columns: [prediction, rate]
  result: [holdout, save, selected, sql, write_tables]
  result.holdout: [bands, deviance, gain, gain_se, main_deviance, n, null_deviance, source]
  result.holdout.bands[]: [class_label, observed, predicted, rows, weight]
  result.save() by keyword: [path]
  result.save() by position: [0 path]
  result.selected columns: [effective_df, evidence, factors, holdout_gain, holdout_gain_se, loses, stands_for, step]
  result.write_tables() by keyword: [path]
  result.write_tables() by position: [0 path]
  run.options: [holdout, max_terms, never, save, sql, tables, test]
- in: select step
  yaml keys: [holdout, max_terms, never, save, sql, tables, test]
- in: select()
  arguments by keyword: [holdout, max_terms, never, save, sql, tables, test]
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
