# Time the TMB template on a reference case, and write what was measured as JSON.
#
#     Rscript driver.R CASE_FOLDER BUILD_FOLDER CppAD|TMBad quick|full OUTPUT.json

suppressPackageStartupMessages({
  library(Matrix)
  library(TMB)
  library(jsonlite)
})

MODEL <- "gompertz"
FLAGS <- "-O2"
WARM_EVALUATIONS <- 3

script <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
here <- dirname(normalizePath(gsub("~+~", " ", script, fixed = TRUE)))
source(file.path(here, "case.R"))

timed <- function(work) {
  spent <- system.time(value <- work)
  list(value = value, seconds = spent[["elapsed"]], cpu_seconds = spent[["user.self"]] + spent[["sys.self"]])
}

# Compile and load the template. A build of the same source is reused, with the seconds that it took.
load_template <- function(folder, framework) {
  dir.create(folder, showWarnings = FALSE, recursive = TRUE)
  before <- setwd(folder)
  on.exit(setwd(before))
  template <- file.path(here, paste0(MODEL, ".cpp"))
  recipe <- paste(tools::md5sum(template), FLAGS, framework, packageVersion("TMB"), R.version.string)
  reused <- file.exists(dynlib(MODEL)) && file.exists("build.json") && fromJSON("build.json")$recipe == recipe
  if (!reused) {
    file.copy(template, ".", overwrite = TRUE, copy.mode = FALSE)
    build <- timed(compile(basename(template), FLAGS, framework = framework, safebounds = FALSE, openmp = FALSE))
    write_json(list(recipe = recipe, seconds = build$seconds), "build.json", auto_unbox = TRUE)
  }
  dyn.load(dynlib(MODEL))
  list(compile_seconds = fromJSON("build.json")$seconds, build_reused = reused)
}

# A supernodal factor in METIS's nested-dissection order. `runSymbolicAnalysis` gives one only where TMB was built
# with METIS, which Debian's was not, so METIS's own program finds the order.
metis_factor <- function(pattern) {
  links <- summary(as(pattern, "generalMatrix"))
  links <- links[links$i != links$j, ]
  graph <- tempfile()
  neighbours <- vapply(split(links$i, links$j), paste, "", collapse = " ")
  writeLines(c(sprintf("%d %d", nrow(pattern), nrow(links) %/% 2L), neighbours), graph)
  stopifnot(system2("ndmetis", shQuote(graph), stdout = FALSE) == 0)
  permutation <- order(scan(paste0(graph, ".iperm"), quiet = TRUE))

  factor <- Cholesky(forceSymmetric(pattern[permutation, permutation]), perm = FALSE, super = TRUE)
  factor@perm <- permutation - 1L
  factor@type[1] <- 1L # CHOLMOD's code for an order that the caller gave
  factor
}

# Give TMB the order of the unknowns whose factorisation takes the fewest operations, and return its name.
order_unknowns <- function(objective) {
  pattern <- objective$env$spHess(random = TRUE)
  pattern@x <- rep(1e-9, length(pattern@x))
  diag(pattern) <- 1
  factors <- list(AMD = Cholesky(pattern, super = TRUE))
  if (nzchar(Sys.which("ndmetis"))) factors$METIS <- metis_factor(pattern)
  cheapest <- names(which.min(sapply(factors, function(factor) sum(as.numeric(factor@colcount)^2))))
  objective$env$L.created.by.newton <- factors[[cheapest]]
  cheapest
}

make_objective <- function(case) {
  objective <- MakeADFun(
    case$data, starting_values(case), held_fixed(case),
    random = c("X", "a"), DLL = MODEL, silent = TRUE
  )
  objective$ordering <- order_unknowns(objective)
  objective
}

# A value and its gradient, as at a step that the optimiser accepts: each starts from the latest mode.
value_and_gradient <- function(objective, parameters) {
  objective$env$value.best <- Inf
  list(value = c(objective$fn(parameters)), gradient = c(objective$gr(parameters)))
}

time_evaluations <- function(objective, at) {
  # The first gradient also indexes the factor's pattern, so it is not among the warm ones.
  first <- timed(value_and_gradient(objective, at))
  steps <- lapply(seq_len(WARM_EVALUATIONS), function(k) 1e-3 * sin(k * seq_along(at)))
  warm <- lapply(steps, function(step) timed(value_and_gradient(objective, at + step)))
  # By the trapezium rule, the gradients at the ends of a short step give the change in value.
  end <- warm[[1]]$value
  predicted <- sum((first$value$gradient + end$gradient) / 2 * steps[[1]])
  list(
    log_likelihood_at = -first$value$value, first_evaluation_seconds = first$seconds,
    gradient_relative_error = abs(predicted / (end$value - first$value$value) - 1),
    evaluation_seconds = median(sapply(warm, `[[`, "seconds")),
    evaluation_cpu_seconds = median(sapply(warm, `[[`, "cpu_seconds"))
  )
}

time_fit <- function(objective, n_species) {
  fit <- timed(nlminb(objective$par, objective$fn, objective$gr, control = list(eval.max = 5000, iter.max = 2500)))
  best <- fit$value
  errors <- timed(sdreport(objective, best$par))
  is_B <- names(best$par) == "B"
  list(
    fit_seconds = fit$seconds, fit_cpu_seconds = fit$cpu_seconds, message = best$message,
    n_values = best$evaluations[["function"]], n_gradients = best$evaluations[["gradient"]],
    log_likelihood = -best$objective, n_parameters = length(best$par),
    max_gradient = max(abs(errors$value$gradient.fixed)), hessian_positive_definite = errors$value$pdHess,
    B = matrix(best$par[is_B], n_species), B_se = matrix(sqrt(diag(errors$value$cov.fixed))[is_B], n_species),
    sdreport_seconds = errors$seconds, sdreport_cpu_seconds = errors$cpu_seconds
  )
}

main <- function(case_folder, build_folder, framework, mode, output) {
  stopifnot(mode %in% c("quick", "full"))
  case <- read_case(case_folder)
  build <- load_template(build_folder, framework)
  taping <- timed(make_objective(case))
  result <- c(
    list(tmb = format(packageVersion("TMB")), blas = extSoftVersion()[["BLAS"]], ordering = taping$value$ordering),
    build, list(species = I(case$species), taping_seconds = taping$seconds),
    time_evaluations(taping$value, reference_values(case))
  )
  # A fresh objective, so that the fit starts cold.
  if (mode == "full") result <- c(result, time_fit(make_objective(case), length(case$species)))
  write_json(result, output, auto_unbox = TRUE, digits = NA, na = "null", pretty = TRUE)
}

invisible(do.call(main, as.list(commandArgs(trailingOnly = TRUE))))
