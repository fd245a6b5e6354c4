# metafor's answers for published data sets from metadat, as JSON, for test_against_metafor.py.
suppressPackageStartupMessages({library(metafor); library(metadat); library(jsonlite)})
options(warn = -1)

counts <- function(a, n1, c, n2) data.frame(events1 = a, n1 = n1, events2 = c, n2 = n2)
usual <- function(d) counts(d$ai, d$n1i, d$ci, d$n2i)
arms <- function(d) data.frame(mean1 = d$m1i, sd1 = d$sd1i, n1 = d$n1i, mean2 = d$m2i, sd2 = d$sd2i, n2 = d$n2i)
entry <- function(kind, data, x = NULL, group = NULL) {
  if (!is.null(x)) data <- cbind(data, x = x, group = as.character(group))
  list(kind = kind, data = data[complete.cases(data), ])
}
sets <- list(
  anand1999 = entry("binary", usual(dat.anand1999), dat.anand1999$year, dat.anand1999$intensity),
  bcg = with(dat.bcg, entry("binary", counts(tpos, tpos + tneg, cpos, cpos + cneg), ablat, alloc)),
  collins1985a = with(dat.collins1985a, entry("binary", counts(b.xti, nti, b.xci, nci), year, trt)),
  damico2009 = with(dat.damico2009, entry("binary", counts(xt, nt, xc, nc), year, ifelse(blind == 1, "blind", "open"))),
  egger2001 = entry("binary", usual(dat.egger2001)),
  graves2010 = entry("binary", usual(dat.graves2010)),
  hahn2001 = entry("binary", usual(dat.hahn2001)),
  hine1989 = entry("binary", usual(dat.hine1989)),
  laopaiboon2015 = entry("binary", usual(dat.laopaiboon2015)),
  lau1992 = entry("binary", usual(dat.lau1992)),
  lee2004 = entry("binary", usual(dat.lee2004)),
  li2007 = entry("binary", usual(dat.li2007)),
  linde2005 = entry("binary", usual(dat.linde2005), dat.linde2005$year, ifelse(dat.linde2005$major == 1, "major", "other")),
  nielweise2007 = entry("binary", usual(dat.nielweise2007)),
  yusuf1985 = entry("binary", usual(subset(dat.yusuf1985, table == "6"))),
  normand1999 = entry("means", arms(dat.normand1999)),
  gibson2002 = entry("means", arms(dat.gibson2002)),
  michael2013 = with(dat.michael2013, entry("means", data.frame(
    mean1 = Brain_m, sd1 = Brain_s, n1 = Brain_n, mean2 = No_brain_m, sd2 = No_brain_s, n2 = No_brain_n))),
  pritz1997 = with(dat.pritz1997, entry("proportion", data.frame(events = xi, n = ni))),
  debruin2009 = with(dat.debruin2009, entry("proportion", data.frame(events = xi, n = ni), scq, patients)),
  hannum2020 = with(dat.hannum2020, entry("proportion", data.frame(events = xi, n = ni))),
  hart1999 = with(dat.hart1999, entry("smr", data.frame(observed = x1i, expected = t1i * x2i / t2i))),
  nielweise2008 = with(dat.nielweise2008, entry("smr", data.frame(observed = x1i, expected = t1i * x2i / t2i))),
  senn2013 = with(subset(dat.senn2013, treatment == "placebo"), entry("one-mean", data.frame(mean = mi, sd = sdi, n = ni))),
  cohen1981 = with(dat.cohen1981, entry("correlation", data.frame(r = ri, n = ni))),
  molloy2014 = with(dat.molloy2014, entry("correlation", data.frame(r = ri, n = ni), year, design)),
  bangertdrowns2004 = with(dat.bangertdrowns2004, entry("effects", data.frame(y = yi, v = vi), length, paste("grade", grade))),
  baskerville2012 = with(dat.baskerville2012, entry("effects", data.frame(y = smd, se = se), score, design)),
  hackshaw1998 = with(dat.hackshaw1998, entry("effects", data.frame(y = yi, v = vi), year, design)),
  raudenbush1985 = with(dat.raudenbush1985, entry("effects", data.frame(y = yi, v = vi), weeks, tester))
)
measures <- list(binary = c("OR", "RR", "RD"), means = c("MD", "SMD"), proportion = c("LOGIT", "PROP"), smr = "SMR",
                 "one-mean" = "MEAN", correlation = "ZCOR", effects = "GENERIC")

effects <- function(d, measure) {
  two_arms <- function(add) escalc(measure, ai = d$events1, n1i = d$n1, ci = d$events2, n2i = d$n2, add = add)
  one_arm <- function(code, add) escalc(code, xi = d$events, ni = d$n, add = add)
  rate <- function(add) escalc("IR", xi = d$observed, ti = d$expected, add = add)
  # For RD, PROP and SMR metafor corrects zero cells in y and v; xlmeta corrects only v.
  v_only <- function(f) data.frame(yi = f(0)$yi, vi = f(0.5)$vi)
  switch(measure, OR = , RR = two_arms(0.5), RD = v_only(two_arms), LOGIT = one_arm("PLO", 0.5),
         PROP = v_only(function(add) one_arm("PR", add)), SMR = v_only(rate),
         MD = , SMD = escalc(measure, m1i = d$mean1, sd1i = d$sd1, n1i = d$n1, m2i = d$mean2, sd2i = d$sd2, n2i = d$n2),
         MEAN = escalc("MN", mi = d$mean, sdi = d$sd, ni = d$n), ZCOR = escalc("ZCOR", ri = d$r, ni = d$n),
         GENERIC = data.frame(yi = d$y, vi = if (is.null(d$v)) d$se^2 else d$v))
}

# metafor's tolerances are absolute, so it gets standardised data and the tightest settings.
tight <- list(tol = 1e-15, threshold = 1e-11, maxiter = 1e4, stepadj = 0.5, tau2.max = 1e6)
fit <- function(y, v, method, x = NULL, ...) {
  run <- function(...) if (is.null(x)) rma(y, v, control = tight, ...) else rma(y, v, mods = x, control = tight, ...)
  if (!method %in% c("CA2", "DL2")) return(run(method = sub("CA", "HE", method), ...))
  w <- 1 / (v + fit(y, v, substr(method, 1, 2), x)$tau2)
  run(tau2 = run(method = "GENQ", weights = w)$tau2, ...)
}
pooled <- function(r) list(estimate = c(r$beta), se = r$se, ci_low = r$ci.lb, ci_high = r$ci.ub, p_value = r$pval)
fields <- function(r) c(pooled(r), list(tau2 = r$tau2, i2 = r$I2 / 100, q = r$QE, q_p_value = r$QEp))
with_prediction <- function(r) { p <- predict(r); c(fields(r), list(pi_low = p$pi.lb, pi_high = p$pi.ub)) }
methods <- c("PM", "DL", "CA", "CA2", "DL2", "SJ", "HS", "EB", "ML", "REML", "FE")
by_name <- function(names, f) sapply(names, f, simplify = FALSE)

analyse <- function(set, measure) {
  d <- set$data; e <- effects(d, measure)
  unit <- sqrt(median(e$vi)); y <- c(e$yi) / unit; v <- e$vi / unit^2
  limits <- function(r, ...) confint(r, control = list(tol = 1e-13, tau2.max = 1e6), ...)$random
  reml <- fit(y, v, "REML"); q <- limits(reml); egger <- regtest(y, v, model = "lm")
  out <- list(
    y = c(e$yi), v = e$vi, unit = unit,
    z = by_name(methods, function(m) { r <- fit(y, v, m); if (m == "FE") fields(r) else with_prediction(r) }),
    hksj = by_name(c("PM", "DL", "REML"), function(m) with_prediction(fit(y, v, m, test = "knha"))),
    floor = by_name("DL", function(m) with_prediction(fit(y, v, m, test = "adhoc"))),
    intervals = list(tau2_low = q[1, 2], tau2_high = q[1, 3], i2_low = q[3, 2] / 100, i2_high = q[3, 3] / 100,
                     h2 = q[4, 1], h2_low = q[4, 2], h2_high = q[4, 3]),
    likelihood = by_name(c("ML", "REML"), function(m) {
      r <- fit(y, v, m); p <- limits(r, type = "PL")
      list(tau2_se = r$se.tau2, profile_low = p[1, 2], profile_high = p[1, 3])
    }),
    egger = list(statistic = unname(egger$zval), p_value = unname(egger$pval)))
  if (set$kind == "binary") {
    table <- list(ai = d$events1, n1i = d$n1, ci = d$events2, n2i = d$n2)
    with_q <- function(r) c(pooled(r), list(q = r$QE))
    out$mantel_haenszel <- with_q(do.call(rma.mh, c(table, list(measure = measure, drop00 = FALSE))))
    out$peto <- with_q(do.call(rma.peto, table))
  }
  if (!is.null(d$x) && measure == measures[[set$kind]][1]) {
    x <- model.matrix(~ x + factor(tolower(group)), d)[, -1]
    regression <- function(m, ...) {
      r <- fit(y, v, m, x, ...)
      list(coefficients = pooled(r), tau2 = r$tau2, q_model = r$QM, q_model_p_value = r$QMp, q_residual = r$QE,
           q_residual_p_value = r$QEp, r2 = if (m %in% c("FE", "CA2", "DL2")) NA else r$R2 / 100)
    }
    out$regression <- list(z = by_name(methods, regression), hksj = by_name(c("PM", "DL", "REML"), function(m) regression(m, test = "knha")))
    out$parts <- by_name(c("PM", "DL", "REML"), function(m) {
      r <- fit(y, v, m); left <- leave1out(r); added <- cumul(fit(y[order(d$x)], v[order(d$x)], m))
      groups <- by_name(unique(d$group), function(g) pooled(fit(y[d$group == g], v[d$group == g], m)))
      between <- rma(sapply(groups, `[[`, "estimate"), sei = sapply(groups, `[[`, "se"), method = "FE")
      rows <- function(t) list(estimate = t$estimate, se = t$se, ci_low = t$ci.lb, tau2 = t$tau2)
      list(leave_one_out = rows(left), cumulative = rows(added), groups = groups, q = between$QE, p_value = between$QEp)
    })
  }
  out
}

results <- lapply(sets, function(set) list(data = set$data, measures = by_name(measures[[set$kind]], function(m) analyse(set, m))))
cat(toJSON(results, dataframe = "columns", digits = NA, auto_unbox = TRUE, na = "null"))
