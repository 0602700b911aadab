# R's survreg on the jobs of fitters.py. The first argument is survreg or survreg.fit, its engine.
# The others come in fives: family, file, seconds, stresses, role.
# Prints one JSON list.
library(survival)
engine <- commandArgs(trailingOnly = TRUE)[1] == "survreg.fit"
arguments <- matrix(commandArgs(trailingOnly = TRUE)[-1], nrow = 5)
now <- function() as.numeric(Sys.time())

run <- function(family, file, seconds, stresses, role) {
  rows <- matrix(readBin(file, "double", file.size(file) / 8), ncol = 3 + as.integer(stresses))
  lower <- rows[, 1]; upper <- rows[, 2]; units <- rows[, 3]; x <- rows[, -(1:3), drop = FALSE]
  regressed <- ncol(x) > 0 && role != "groups"
  if (role == "factor") x <- factor(x)
  failed <- lower == upper
  from <- ifelse(lower > 0, lower, NA); to <- ifelse(is.finite(upper), upper, NA)
  simple <- all(failed | is.na(to)) && all(units == 1)
  formula <- if (simple) Surv(lower, failed) ~ 1 else Surv(from, to, type = "interval2") ~ 1
  if (regressed) formula[[3]] <- quote(x)
  control <- survreg.control(); extreme <- survreg.distributions$extreme
  stopifnot(!engine || (simple && !regressed && family == "weibull"))
  one <- function(lower, failed) {
    fit <- if (engine) survreg.fit(matrix(1, length(lower)), cbind(log(lower), failed), NULL, NULL,
                                   NULL, control, extreme)
           else if (simple) survreg(formula, dist = family)
           else survreg(formula, weights = units, dist = family)
    sqrt(diag(fit$var))
    fit
  }
  call <- function() {
    if (role != "groups") return(one(lower, failed))
    lapply(split(seq_along(lower), as.integer(x)), function(i) one(lower[i], failed[i]))[[1]]
  }
  fit <- call()
  times <- c()
  while (sum(times) < as.numeric(seconds)) {
    start <- now(); call(); times <- c(times, now() - start)
  }
  b <- unname(coef(fit))
  if (engine) { fit$scale <- exp(b[2]); b <- b[1] }
  effects <- if (role == "factor") sprintf("x0[%s]", levels(x)[-1])
             else sprintf("x%d", seq_len(ncol(x)) - 1)
  params <- if (regressed) setNames(b, c("intercept", effects))
            else if (family == "lognormal") c(mu = b) else c(scale = exp(b))
  if (family == "lognormal") params["sigma"] <- fit$scale
  else if (family != "exponential") params["shape"] <- 1 / fit$scale
  listed <- paste(sprintf('"%s": %.17g', names(params), params), collapse = ", ")
  sprintf('{"params": {%s}, "seconds": %.6g}', listed, if (length(times)) median(times) else NaN)
}

results <- apply(arguments, 2, function(job) {
  tryCatch(do.call(run, as.list(job)), error = function(e) '{"error": "failed"}')
})
cat("[", paste(results, collapse = ", "), "]\n")
