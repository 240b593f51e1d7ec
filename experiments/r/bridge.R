# Answers the requests of session.py until their pipe closes. wire.py describes the format.
#
# All of it lives in an environment below base R, so that a script can neither see nor replace it.
local(envir = new.env(parent = baseenv()), {
  pipes <- paste0("/dev/fd/", commandArgs(trailingOnly = TRUE))
  types <- c(null = 0L, double = 1L, integer = 2L, logical = 3L, text = 4L, list = 5L, fun = 6L)
  kept <- new.env() # The functions that fits have returned, by number.
  n_kept <- 0L
  baseline <- NULL # The state in which each fit starts.
  own_options <- character() # Those that the script's functions set.

  # Reading and writing ----------------------------------------------------------------------------

  read_integers <- function(from, n) readBin(from, "integer", n, size = 4, endian = "little")

  read_texts <- function(from, n) {
    read_one <- function(i) rawToChar(readBin(from, "raw", read_integers(from, 1)))
    texts <- vapply(seq_len(n), read_one, "")
    Encoding(texts) <- "UTF-8"
    texts
  }

  read_value <- function(from) {
    header <- read_integers(from, 2)
    if (length(header) < 2) quit(save = "no", runLast = FALSE)
    n <- header[2]
    value <- switch(names(types)[header[1] + 1],
      null = NULL,
      double = readBin(from, "double", n, size = 8, endian = "little"),
      integer = read_integers(from, n),
      logical = as.logical(read_integers(from, n)),
      text = read_texts(from, n),
      list = lapply(seq_len(n), function(i) read_value(from))
    )
    shape <- read_integers(from, read_integers(from, 1))
    labels <- read_texts(from, read_integers(from, 1))
    if (length(shape)) dim(value) <- shape
    if (length(labels)) names(value) <- labels
    value
  }

  integer_bytes <- function(...) writeBin(as.integer(c(...)), raw(), size = 4, endian = "little")

  text_bytes <- function(texts) {
    bytes <- lapply(enc2utf8(as.character(texts)), charToRaw)
    unlist(lapply(bytes, function(one) c(integer_bytes(length(one)), one)))
  }

  value_bytes <- function(value) {
    if (is.function(value)) {
      n_kept <<- n_kept + 1L
      kept[[as.character(n_kept)]] <- value
      return(integer_bytes(types[["fun"]], n_kept, 0, 0))
    }
    if (isS4(value) && inherits(value, "Matrix")) value <- as.matrix(value)
    if (is.factor(value)) value <- as.character(value)
    type <- switch(typeof(value),
      "NULL" = "null",
      character = "text",
      double = , integer = , logical = , list = typeof(value),
      stop("a value of class ", class(value)[1], " cannot be returned", call. = FALSE)
    )
    value <- unclass(value)
    elements <- switch(type,
      double = writeBin(as.vector(value), raw(), size = 8, endian = "little"),
      integer = , logical = integer_bytes(value),
      text = text_bytes(value),
      list = unlist(lapply(value, value_bytes), use.names = FALSE)
    )
    labels <- names(value)
    if (type != "list" || anyDuplicated(labels) || !all(nzchar(labels))) labels <- NULL
    c(
      integer_bytes(types[[type]], length(value)), elements,
      integer_bytes(length(dim(value)), dim(value), length(labels)), text_bytes(labels)
    )
  }

  # The pipes are opened for each message, since a script may close all connections.
  with_pipe <- function(path, mode, use) {
    connection <- file(path, mode, raw = TRUE)
    on.exit(close(connection))
    use(connection)
  }

  # Undoing what a fit leaves behind ---------------------------------------------------------------

  # The global environment, and those that the script's objects hold, such as a closure's.
  script_environments <- function() {
    found <- list()
    visit <- function(value) {
      if (is.function(value)) value <- environment(value)
      if (is.list(value)) for (item in Filter(is.recursive, unclass(value))) visit(item)
      if (!is.environment(value) || any(vapply(found, identical, NA, value))) return()
      if (identical(value, globalenv()) || !nzchar(environmentName(value))) {
        found[[length(found) + 1]] <<- value
        visit(variables_of(value))
        visit(parent.env(value))
      }
    }
    visit(globalenv())
    found
  }

  # Without those that have no value, such as a missing argument, or that compute one when read.
  variables_of <- function(env) {
    names <- Filter(function(name) !bindingIsActive(name, env), setdiff(names(env), "..."))
    read <- function(name) tryCatch(list(get(name, env)), error = function(e) NULL)
    lapply(Filter(length, sapply(names, read, simplify = FALSE)), `[[`, 1)
  }

  take_state <- function() {
    record <- function(env) list(env = env, names = names(env), variables = variables_of(env))
    list(
      environments = lapply(script_environments(), record), options = options(),
      search = search(), namespaces = loadedNamespaces(), folder = getwd(),
      generator = RNGkind(), system = unclass(Sys.getenv()), sinks = sink.number()
    )
  }

  restore_variables <- function(saved) {
    env <- saved$env
    if (!environmentIsLocked(env)) rm(list = setdiff(names(env), saved$names), envir = env)
    is_locked <- function(name) exists(name, env, inherits = FALSE) && bindingIsLocked(name, env)
    list2env(saved$variables[!vapply(names(saved$variables), is_locked, NA)], env)
  }

  restore_state <- function() {
    for (name in setdiff(search(), baseline$search)) {
      suppressWarnings(detach(name, character.only = TRUE, force = TRUE))
    }
    added <- setdiff(names(options()), names(baseline$options))
    system <- unclass(Sys.getenv())
    if (!all(loadedNamespaces() %in% baseline$namespaces)) {
      # A package stays loaded, and needs the options that it set then.
      lasting <- setdiff(added, own_options)
      baseline$namespaces <<- loadedNamespaces()
      baseline$options[lasting] <<- options()[lasting]
    }
    options(sapply(added, function(name) NULL, simplify = FALSE))
    options(baseline$options)
    if (!identical(system, baseline$system)) {
      Sys.unsetenv(setdiff(names(system), names(baseline$system)))
      do.call(Sys.setenv, as.list(baseline$system))
    }
    while (sink.number() > baseline$sinks) sink()
    setwd(baseline$folder)
    suppressWarnings(do.call(RNGkind, as.list(baseline$generator)))
    for (saved in baseline$environments) restore_variables(saved)
  }

  # The packages that a function needs -------------------------------------------------------------

  # The calls in an expression, at any depth.
  calls_in <- function(code) {
    if (!is.call(code) && !is.pairlist(code)) return(list())
    parts <- as.list(code)
    inner <- lapply(parts[vapply(parts, is.recursive, NA)], calls_in)
    c(if (is.call(code)) list(code), do.call(c, unname(inner)))
  }

  # The calls in one of the script's functions, and in those of them that it mentions.
  calls_from <- function(name) {
    seen <- character()
    calls <- list()
    while (length(name)) {
      fun <- get0(name[1], globalenv(), mode = "function", inherits = FALSE)
      seen <- c(seen, name[1])
      if (!is.null(fun) && !isNamespace(topenv(environment(fun)))) {
        inner <- c(calls_in(formals(fun)), calls_in(body(fun)))
        foreign <- lapply(Filter(function(call) is_call_to(call, "::"), inner), all.names)
        calls <- c(calls, inner)
        name <- c(name, setdiff(all.names(body(fun)), unlist(foreign)))
      }
      name <- setdiff(name, seen)
    }
    calls
  }

  is_call_to <- function(call, names) is.name(call[[1]]) && as.character(call[[1]]) %in% names

  # The packages that some calls name as the first argument of one of `functions`.
  packages_in <- function(calls, functions) {
    package_of <- function(call) {
      if (!is_call_to(call, functions) || length(call) < 2) return(NULL)
      if (!is.null(names(call)) && !names(call)[2] %in% c("", "package")) return(NULL)
      takes_symbol <- !grepl("Namespace", call[[1]]) && is.null(call$character.only)
      if (is.character(call[[2]]) || (is.name(call[[2]]) && takes_symbol)) as.character(call[[2]])
    }
    unique(as.character(unlist(lapply(calls, package_of))))
  }

  # A package that the code tests for in an `if` is optional, unless it stops without it.
  optional_packages <- function(calls) {
    is_choice <- function(call) is_call_to(call, "if") && !"stop" %in% all.names(call)
    conditions <- lapply(Filter(is_choice, calls), function(call) calls_in(call[[2]]))
    packages_in(do.call(c, conditions), c("require", "requireNamespace"))
  }

  # Loads them now, so that no fit is charged for it.
  load_packages <- function(calls) {
    loaders <- c("::", ":::", "library", "require", "loadNamespace", "requireNamespace")
    named <- packages_in(calls, loaders)
    absent <- Filter(function(name) !nzchar(system.file(package = name)), named)
    needed <- setdiff(absent, optional_packages(calls))
    if (length(needed)) stop(lacking(needed), call. = FALSE)
    for (name in setdiff(named, absent)) loadNamespace(name)
  }

  lacking <- function(packages) {
    sprintf(
      "R lacks the package %s. Install it in R with install.packages(%s)",
      paste(packages, collapse = " and "), deparse(packages)
    )
  }

  # The actions ------------------------------------------------------------------------------------

  as_r_inputs <- function(inputs) {
    as_column <- function(one) {
      if (is.null(one$levels)) one$values else factor(one$levels[one$values + 1], one$levels)
    }
    if (is.array(inputs$curves) && !is.null(inputs$names)) {
      dimnames(inputs$curves) <- list(NULL, inputs$names, NULL)
    }
    inputs$names <- NULL
    scalars <- lapply(inputs$scalars, as_column)
    inputs["scalars"] <- list(if (length(scalars)) data.frame(scalars, check.names = FALSE))
    if (is.list(inputs$y)) inputs$y <- data.frame(inputs$y)
    inputs
  }

  # By name, so that a message or sys.call() does not spell out all the data.
  call_with <- function(name, fun, arguments) {
    frame <- list2env(arguments, parent = globalenv())
    symbols <- sapply(names(arguments), as.name, simplify = FALSE)
    caller <- new.env(parent = frame)
    if (name %in% names(arguments)) name <- ".method"
    caller[[name]] <- fun
    eval(as.call(c(as.name(name), symbols)), caller)
  }

  as_list_if_named <- function(value) {
    if (is.atomic(value) && !is.null(names(value))) as.list(value) else value
  }

  # The name of a single number, such as a coefficient's, says nothing about an estimand's parts.
  as_parts <- function(value) if (length(value) > 1) as_list_if_named(value) else value

  actions <- list(
    load = function(script) {
      code <- parse(script, keep.source = FALSE, encoding = "UTF-8")
      statements <- Filter(is.call, as.list(code))
      load_packages(Filter(function(call) is_call_to(call, "require"), statements))
      set.seed(0)
      for (statement in code) eval(statement, globalenv())
      functions <- Filter(is.function, as.list(globalenv()))
      calls <- do.call(c, lapply(functions, function(fun) calls_in(body(fun))))
      settings <- Filter(function(call) is_call_to(call, "options"), calls)
      own_options <<- unlist(lapply(settings, names))
      baseline <<- take_state()
      NULL
    },
    describe = function(name) {
      restore_state()
      defined <- sort(names(Filter(is.function, as.list(globalenv()))))
      if (is.null(name)) name <- if (length(defined) == 1) defined else "fit"
      if (!name %in% defined) {
        others <- if (length(defined)) paste(defined, collapse = ", ") else "none"
        stop(
          "the script has no function ", name, ". Name one under `function`; it defines ", others,
          call. = FALSE
        )
      }
      load_packages(calls_from(name))
      baseline <<- take_state()
      fun <- get(name, globalenv())
      arguments <- as.list(formals(fun))
      has_no_default <- vapply(arguments, identical, NA, quote(expr = ))
      may_be_missing <- "missing" %in% all.names(body(fun))
      required <- if (!may_be_missing) setdiff(names(arguments)[has_no_default], "...")
      list(
        name = name, arguments = as.character(names(arguments)), required = as.character(required)
      )
    },
    fit = function(name, inputs, arguments) {
      restore_state()
      fun <- get(name, globalenv())
      inputs <- as_r_inputs(inputs)
      inputs$problem <- inputs
      wanted <- setdiff(intersect(names(inputs), names(formals(fun))), names(arguments))
      set.seed(inputs$seed)
      result <- as_list_if_named(call_with(name, fun, c(inputs[wanted], arguments)))
      if (is.list(result) && !is.null(result[["metrics"]])) {
        result$metrics <- as_list_if_named(result$metrics)
      }
      if (is.list(result) && !is.null(result[["estimands"]])) {
        result$estimands <- lapply(result$estimands, as_parts)
      }
      result
    },
    predict = function(number, inputs) {
      fun <- kept[[as.character(as.integer(number))]]
      inputs <- as_r_inputs(inputs)
      further <- intersect(c("grid", "scalars"), names(formals(fun))[-1])
      arguments <- inputs[c("curves", further)]
      names(arguments)[1] <- sub("...", "curves", names(formals(args(fun)))[1], fixed = TRUE)
      call_with("predict", fun, arguments)
    }
  )

  describe_condition <- function(condition) {
    if (inherits(condition, "packageNotFoundError")) return(lacking(condition$package))
    call <- conditionCall(condition)
    where <- if (is.call(call)) deparse(call[[1]])[1] else ""
    message <- trimws(paste(conditionMessage(condition), collapse = " "))
    if (where %in% c("", "eval", "parse")) message else paste0("in ", where, "(): ", message)
  }

  answer_bytes <- function(request) {
    warned <- character()
    record <- function(warning) {
      if (getOption("warn") >= 2) return() # The script asks for it to be an error.
      if (getOption("warn") >= 0) warned <<- union(warned, describe_condition(warning))
      tryInvokeRestart("muffleWarning")
    }
    tryCatch(
      {
        act <- actions[[request$action]]
        value <- withCallingHandlers(do.call(act, request$details), warning = record)
        value_bytes(list(value = value, warnings = warned))
      },
      error = function(error) {
        value_bytes(list(error = describe_condition(error), warnings = warned))
      }
    )
  }

  repeat {
    request <- with_pipe(pipes[1], "rb", read_value)
    rm(list = as.character(as.integer(request$released)), envir = kept)
    bytes <- answer_bytes(request)
    flush(stdout())
    with_pipe(pipes[2], "wb", function(to) writeBin(c(integer_bytes(length(bytes)), bytes), to))
  }
})
