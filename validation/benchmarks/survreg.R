# R's survreg on the jobs of fitters.py. The first argument is survreg or survreg.fit, its engine.
# The others come in threes: family, file, seconds.
# Prints one JSON list.
library(survival)
engine <- commandArgs(trailingOnly = TRUE)[1] == "survreg.fit"
arguments <- matrix(commandArgs(trailingOnly = TRUE)[-1], nrow = 3)
now <- function() as.numeric(Sys.time())

run <- function(family, file, seconds) {
  rows <- matrix(readBin(file, "double", file.size(file) / 8), ncol = 4)
  lower <- rows[, 1]; upper <- rows[, 2]; units <- rows[, 3]; x <- rows[, 4]
  failed <- lower == upper
  from <- ifelse(lower > 0, lower, NA); to <- ifelse(is.finite(upper), upper, NA)
  simple <- all(failed | is.na(to)) && all(units == 1) && all(x == 0)
  formula <- if (any(x != 0)) Surv(from, to, type = "interval2") ~ x
             else Surv(from, to, type = "interval2") ~ 1
  control <- survreg.control(); extreme <- survreg.distributions$extreme
  stopifnot(!engine || (simple && family == "weibull"))
  call <- function() {
    fit <- if (engine) survreg.fit(matrix(1, length(lower)), cbind(log(lower), failed), NULL, NULL,
                                   NULL, control, extreme)
           else if (simple) survreg(Surv(lower, failed) ~ 1, dist = family)
           else survreg(formula, weights = units, dist = family)
    sqrt(diag(fit$var))
    fit
  }
  fit <- call()
  times <- c()
  while (sum(times) < as.numeric(seconds)) {
    start <- now(); call(); times <- c(times, now() - start)
  }
  b <- unname(coef(fit))
  if (engine) { fit$scale <- exp(b[2]); b <- b[1] }
  params <- if (length(b) == 2) c(intercept = b[1], x = b[2])
            else if (family == "lognormal") c(mu = b) else c(scale = exp(b))
  if (family == "lognormal") params["sigma"] <- fit$scale
  else if (family != "exponential") params["shape"] <- 1 / fit$scale
  listed <- paste(sprintf('"%s": %.17g', names(params), params), collapse = ", ")
  sprintf('{"params": {%s}, "seconds": %.6g}', listed, if (length(times)) median(times) else NaN)
}

results <- apply(arguments, 2, function(job) {
  tryCatch(run(job[1], job[2], job[3]), error = function(e) '{"error": "failed"}')
})
cat("[", paste(results, collapse = ", "), "]\n")
