# A ridge term on the principal components of all points, and a shrinkage spline of each of a few
# summaries of single curves. REML chooses every penalty, and may shrink any term away.
suppressPackageStartupMessages(library(mgcv))

# The matrix that takes centred columns to their first principal components.
axes_of <- function(x, most) {
  parts <- svd(x, nu = 0)
  parts$v[, seq_len(min(most, sum(parts$d > 1e-7 * parts$d[1]))), drop = FALSE]
}

# The same for each curve on its own. `sizes` are the curves' numbers of points.
axes_by_curve <- function(x, sizes, most) {
  curve <- rep(seq_along(sizes), sizes)
  do.call(cbind, lapply(seq_along(sizes), function(g) {
    own <- axes_of(x[, curve == g, drop = FALSE], most)
    axes <- matrix(0, ncol(x), ncol(own))
    axes[curve == g, ] <- own
    axes
  }))
}

fit <- function(curves, y, family, sizes, most_splines = 8, knots = 6) {
  x <- matrix(curves, nrow(curves))
  n <- nrow(x)
  outcome <- if (family == "cox") y$time else y
  weights <- if (family == "cox") y$event else rep(1, n)
  law <- switch(family, cox = cox.ph(), get(family)())

  # The splines go to the summaries of which a cubic explains most.
  by_curve <- axes_by_curve(x, sizes, 4)
  null_residuals <- if (family == "cox") {
    residuals(survival::coxph(survival::Surv(y$time, y$event) ~ 1))
  } else {
    y - mean(y)
  }
  left <- apply(x %*% by_curve, 2, function(score) {
    if (length(unique(score)) < 2 * knots) return(Inf)
    sum(lm.fit(outer(score / sd(score), 0:3, "^"), null_residuals)$residuals^2)
  })
  count <- min(most_splines, sum(is.finite(left)), max(n %/% 20, 1))
  by_curve <- by_curve[, order(left)[seq_len(count)], drop = FALSE]
  overall <- axes_of(x, min(80, n - 2 - count * (knots - 1)))

  columns <- function(x) {
    summaries <- setNames(as.data.frame(x %*% by_curve), paste0("summary", seq_len(count)))
    c(summaries, list(components = x %*% overall))
  }
  splines <- sprintf("s(summary%d, bs = 'cs', k = %d)", seq_len(count), knots)
  formula <- reformulate(c("components", splines), "outcome")
  ridge <- list(components = list(diag(ncol(overall))))
  data <- c(columns(x), list(outcome = outcome, weights = weights))
  model <- if (family == "gaussian") {
    bam(formula, data = data, paraPen = ridge)
  } else {
    gam(formula, law, data, weights, paraPen = ridge, method = "REML")
  }

  type <- if (family == "cox") "link" else "response"
  list(
    coef_functions = matrix(0, 1, ncol(x)),
    predict = function(new) as.vector(predict(model, columns(matrix(new, nrow(new))), type = type))
  )
}
