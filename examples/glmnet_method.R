# A method in R: glmnet's elastic net on a few cosines of each curve, tuned on the study's splits.
fit <- function(curves, y, grid, family, splits, alpha = 1, n_cosines = 4) {
  G <- dim(curves)[2]
  cosines <- cos(outer((grid - min(grid)) / diff(range(grid)), pi * (seq_len(n_cosines) - 1)))
  weights <- (c(diff(grid), 0) + c(0, diff(grid))) / 2 # The trapezoidal rule.
  means <- colMeans(curves, na.rm = TRUE)

  # The integral of each curve times each cosine. A gap gets the mean of the training subjects.
  integrals <- function(curves) {
    gaps <- is.na(curves)
    curves[gaps] <- rep(means, each = nrow(curves))[gaps]
    matrix(matrix(curves, ncol = length(grid)) %*% (weights * cosines), nrow(curves))
  }

  x <- integrals(curves)
  if (family == "cox") y <- cbind(time = y$time, status = y$event)
  response <- function(rows) if (is.matrix(y)) y[rows, ] else y[rows]
  path <- glmnet::glmnet(x, y, family, alpha = alpha, nlambda = 30, lambda.min.ratio = 0.02)
  held_out_deviance <- function(split) {
    train <- split$train
    part <- glmnet::glmnet(x[train, ], response(train), family, alpha = alpha, lambda = path$lambda)
    measures <- glmnet::assess.glmnet(
      part, x[split$test, ], response(split$test), s = path$lambda
    )
    if (family == "gaussian") measures$mse else measures$deviance
  }
  lambda <- path$lambda[which.min(rowSums(sapply(splits, held_out_deviance)))]

  coefficients <- matrix(path$beta[, path$lambda == lambda], G)
  type <- if (family == "cox") "link" else "response"
  list(
    coef_functions = coefficients %*% t(cosines),
    predict = function(curves) predict(path, integrals(curves), s = lambda, type = type),
    metrics = list(lambda = lambda)
  )
}
