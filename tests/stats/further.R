# Answers from metafor, clubSandwich and lme4 for published and simulated data, as JSON, for test_further.py.
suppressPackageStartupMessages({library(metafor); library(metadat); library(jsonlite); library(clubSandwich); library(lme4)})
options(warn = -1)
set.seed(2010)
tight <- list(threshold = 1e-12, tol = 1e-12, maxiter = 10000, stepadj = 0.5)
each <- function(keys, f) setNames(lapply(keys, f), keys)

nested <- function(y, v, cluster, x) {
  d <- data.frame(y = as.numeric(y), v = v, cluster = as.character(cluster), x = x)
  d <- d[complete.cases(d), ]
  cbind(d, row = seq_len(nrow(d)))
}
simulated <- function(sizes, between, within) {
  cluster <- sample(rep(seq_along(sizes), sizes))
  v <- runif(length(cluster), 0.01, 0.2)
  nested(rnorm(length(sizes), 0.3, between)[cluster] + rnorm(length(v), 0, sqrt(v + within^2)), v, cluster, rnorm(length(v)))
}
clustered <- list(
  konstantopoulos2011 = with(dat.konstantopoulos2011, nested(yi, vi, district, year)),
  assink2016 = with(dat.assink2016, nested(yi, vi, study, year)),
  kalaian1996 = with(dat.kalaian1996, nested(yi, vi, study, hrs)),
  knapp2017 = with(dat.knapp2017, nested(yi, vi, study, as.numeric(task == "TOL"))),
  crede2010 = with(escalc("ZCOR", ri = ri, ni = ni, data = dat.crede2010), nested(yi, vi, studyid, year)),
  bornmann2007 = with(escalc("OR", waward, wtotal - waward, maward, mtotal - maward, data = dat.bornmann2007),
                      nested(yi, vi, study, year)),
  berkey1998 = with(dat.berkey1998, nested(yi, vi, trial, as.numeric(outcome == "PD"))),
  none_between = simulated(rep(4, 8), 0, 0.4),
  none_within = simulated(rep(3, 9), 0.5, 0),
  one_huge = simulated(c(60, rep(1:2, 5)), 0.3, 0.2)
)
# rma.mv's search stops at about five digits, so it is finished by Newton's method on rma.mv's own likelihood.
three_level <- function(d, method, mods = ~ 1) {
  at <- function(sigma2) rma.mv(y, v, mods = mods, random = ~ 1 | cluster / row, data = d, method = method,
                                test = "t", dfs = "contain", sigma2 = sigma2)
  first <- at(c(NA, NA))
  sigma2 <- ifelse(first$sigma2 < 1e-7, 0, first$sigma2)
  free <- which(sigma2 > 0)
  if (length(free)) {
    height <- function(shift) as.numeric(logLik(at(replace(sigma2, free, sigma2[free] * exp(shift)))))
    unit <- diag(length(free))
    slope <- apply(unit, 1, function(e) (height(1e-4 * e) - height(-1e-4 * e)) / 2e-4)
    sigma2[free] <- sigma2[free] * exp(-solve(optimHess(0 * free, height), slope))
  }
  fit <- at(sigma2)
  robust <- coef_test(fit, vcov = "CR2", cluster = d$cluster)
  list(fit = fit, robust = robust, tau2_between = sigma2[1], tau2_within = sigma2[2])
}
dependent <- lapply(clustered, function(d) list(
  data = d[1:4],
  fits = each(c("REML", "ML"), function(method) with(three_level(d, method), list(
    main = list(estimate = fit$b[1], se = fit$se, ci_low = fit$ci.lb, p_value = fit$pval, pi_high = predict(fit)$pi.ub,
                q = fit$QE),
    multilevel = list(tau2_between = tau2_between, tau2_within = tau2_within),
    robust = list(se = robust$SE, df = robust$df_Satt, p_value = robust$p_Satt),
    weights = as.numeric(weights(fit, type = "rowsum")) / 100))),
  regression = with(three_level(d, "REML", ~ x), list(
    figures = list(tau2_between = tau2_between, tau2_within = tau2_within, q_model = fit$QM, q_model_p_value = fit$QMp),
    slope = list(estimate = fit$b[2], se = fit$se[2], p_value = fit$pval[2], robust_se = robust$SE[2],
                 robust_df = robust$df_Satt[2], robust_p_value = robust$p_Satt[2]),
    intercept = list(estimate = fit$b[1], se = fit$se[1], robust_se = robust$SE[1], robust_df = robust$df_Satt[1]))),
  egger_mixed = with(three_level(d, "REML", ~ sqrt(v)), list(statistic = fit$zval[2], p_value = fit$pval[2])),
  averaged = each(c("0", "0.5", "0.8"), function(rho) {
    means <- aggregate(escalc(yi = y, vi = v, data = d), cluster = cluster, rho = as.numeric(rho))
    fit <- rma(yi, vi, data = means, method = "DL")
    robust <- coef_test(fit, vcov = "CR2", cluster = means$cluster)
    list(y = as.numeric(means$yi), v = means$vi, main = list(estimate = fit$b[1], tau2 = fit$tau2),
         robust = list(se = robust$SE, df = robust$df_Satt))
  })))

usual <- function(d) na.omit(data.frame(events1 = d$ai, n1 = d$n1i, events2 = d$ci, n2 = d$n2i))
counts <- lapply(list(
  bcg = with(dat.bcg, data.frame(ai = tpos, n1i = tpos + tneg, ci = cpos, n2i = cpos + cneg)), anand1999 = dat.anand1999,
  egger2001 = dat.egger2001, graves2010 = dat.graves2010, hahn2001 = dat.hahn2001, lau1992 = dat.lau1992,
  lee2004 = dat.lee2004, li2007 = dat.li2007, nielweise2007 = dat.nielweise2007), usual)
slope_test <- function(fit, row) list(statistic = coef(summary(fit))[row, 3], p_value = coef(summary(fit))[row, 4])
of_counts <- lapply(counts, function(d) with(subset(d, events1 + events2 > 0) * 1.0, {
  events <- events1 + events2
  n <- n1 + n2
  z <- events1 - events * n1 / n
  information <- events * (n - events) * n1 * n2 / (n^2 * (n - 1))
  y <- escalc("OR", ai = events1, n1i = n1, ci = events2, n2i = n2)$yi
  list(data = d, peters = slope_test(lm(y ~ I(1 / n), weights = 1 / (1 / events + 1 / (n - events))), 2),
       harbord = slope_test(lm(I(z / sqrt(information)) ~ sqrt(information)), 1))
}))

effects <- c(
  lapply(counts[c("bcg", "egger2001", "lau1992", "lee2004", "li2007")], function(d)
    with(d, escalc("RR", ai = events1, n1i = n1, ci = events2, n2i = n2))),
  list(hackshaw1998 = dat.hackshaw1998, raudenbush1985 = dat.raudenbush1985, bangertdrowns2004 = dat.bangertdrowns2004,
       molloy2014 = escalc("ZCOR", ri = ri, ni = ni, data = dat.molloy2014),
       cohen1981 = escalc("ZCOR", ri = ri, ni = ni, data = dat.cohen1981)))
small_studies <- lapply(effects, function(d) {
  y <- as.numeric(d$yi)
  v <- d$vi
  ranks <- ranktest(y, v)
  list(y = y, v = v, begg = list(statistic = unname(ranks$tau), p_value = ranks$pval), fail_safe_n = fsn(y, v)$fsnum,
       methods = each(c("REML", "PM", "DL", "FE"), function(method) {
         fit <- rma(y, v, method = method, control = tight)
         filled <- trimfill(fit, control = tight)
         mixed <- regtest(fit, control = tight)
         list(egger_mixed = list(statistic = mixed$zval, p_value = mixed$pval), side = filled$side,
              trim_and_fill = list(missing = filled$k0, estimate = filled$b[1], se = filled$se, tau2 = filled$tau2))
       }),
       influence = each(c("z", "knha"), function(test) with(influence(rma(y, v, test = test, control = tight))$inf,
         list(rstudent = rstudent, dffits = dffits, cook = cook.d, cov_ratio = cov.r, hat = hat))))
})

shares <- c(
  list(pritz1997 = with(dat.pritz1997, data.frame(events = xi, n = ni)),
       debruin2009 = with(dat.debruin2009, data.frame(events = xi, n = ni)),
       hannum2020 = with(dat.hannum2020, data.frame(events = xi, n = ni))),
  lapply(counts[c("bcg", "egger2001", "hahn2001", "lee2004", "nielweise2007")], function(d)
    data.frame(events = d$events1, n = d$n1)))
proportions <- lapply(shares, function(d) {
  fit <- glmer(cbind(events, n - events) ~ 1 + (1 | row), cbind(d, row = seq_len(nrow(d))), binomial, nAGQ = 50,
               control = glmerControl(optimizer = "bobyqa", tolPwrss = 1e-9, optCtrl = list(rhoend = 1e-10)))
  list(data = d, glmm = list(estimate = unname(fixef(fit)), se = sqrt(vcov(fit)[1, 1]), tau2 = VarCorr(fit)$row[1]))
})

measure <- function(data, code, sizes, back) {
  fit <- rma(yi, vi, data = sizes, control = tight)
  list(data = data, measure = code, y = as.numeric(sizes$yi), v = sizes$vi,
       natural = back(c(fit$b[1], fit$ci.lb, fit$ci.ub)))
}
timed <- c(lapply(list(dat.hart1999, dat.nielweise2008), function(d)
             with(d, data.frame(events1 = x1i, time1 = t1i, events2 = x2i, time2 = t2i))),
           replicate(6, data.frame(events1 = rpois(9, 3), time1 = runif(9, 50, 90), events2 = rpois(9, 6),
                                   time2 = runif(9, 50, 90)), FALSE))
arms <- c(list(with(dat.normand1999, data.frame(mean1 = m1i, sd1 = sd1i, n1 = n1i, mean2 = m2i, sd2 = sd2i, n2 = n2i)),
               with(dat.curtis1998, data.frame(mean1 = m1i, sd1 = sd1i, n1 = n1i, mean2 = m2i, sd2 = sd2i, n2 = n2i))[1:30, ]),
          replicate(6, data.frame(mean1 = runif(9, 5, 9), sd1 = runif(9, 1, 2), n1 = rpois(9, 30), mean2 = runif(9, 4, 8),
                                  sd2 = runif(9, 1, 2), n2 = rpois(9, 30)), FALSE))
changes <- replicate(8, data.frame(pre_mean = runif(9, 5, 9), pre_sd = runif(9, 1, 2), post_mean = runif(9, 4, 8),
                                   post_sd = runif(9, 1, 2), n = rpois(9, 30), r = runif(9, 0, 0.8)), FALSE)
measures <- unname(c(
  lapply(shares, function(d) measure(d, "ARCSINE", escalc("PAS", xi = d$events, ni = d$n), transf.iarcsin)),
  lapply(shares, function(d) measure(d, "FT", escalc("PFT", xi = d$events, ni = d$n, add = 0),
                                     function(y) transf.ipft.hm(y, list(ni = d$n)))),
  lapply(timed, function(d) measure(d, "IRR", with(d, escalc("IRR", x1i = events1, t1i = time1, x2i = events2, t2i = time2)), exp)),
  lapply(timed, function(d) measure(data.frame(events = d$events1, time = d$time1), "RATE",
                                    escalc("IRLN", xi = d$events1, ti = d$time1), exp)),
  lapply(timed, function(d) measure(data.frame(observed = d$events1, expected = d$time1 / 20), "LNSMR",
                                    escalc("IRLN", xi = d$events1, ti = d$time1 / 20), exp)),
  lapply(arms, function(d) measure(d, "ROM", with(d, escalc("ROM", m1i = mean1, sd1i = sd1, n1i = n1, m2i = mean2,
                                                            sd2i = sd2, n2i = n2)), exp)),
  unlist(lapply(c("MC", "SMCR"), function(code) lapply(changes, function(d) measure(d, code, with(d, escalc(
    code, m1i = post_mean, m2i = pre_mean, sd1i = pre_sd, sd2i = post_sd, ni = n, ri = r)), identity))), FALSE)))

cat(toJSON(list(dependent = dependent, of_counts = of_counts, small_studies = small_studies, proportions = proportions,
                measures = measures), dataframe = "columns", auto_unbox = TRUE, digits = NA, na = "null"))
