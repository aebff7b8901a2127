# A reference case as the template's data and parameters.

PROCESS_FLOOR <- 1e-6

# The lumped mass M and stiffness G of linear elements, and G M^-1 G.
finite_elements <- function(nodes, triangles) {
  # A triangle adds area / 3 to M_ii, and e_i . e_j / (4 area) to G_ij, where e_i is the side opposite corner i.
  sides <- lapply(1:3, function(i) nodes[triangles[, i %% 3 + 1], ] - nodes[triangles[, (i + 1) %% 3 + 1], ])
  area <- abs(sides[[1]][, 1] * sides[[2]][, 2] - sides[[1]][, 2] * sides[[2]][, 1]) / 2
  pairs <- expand.grid(i = 1:3, j = 1:3)
  products <- mapply(function(i, j) rowSums(sides[[i]] * sides[[j]]) / (4 * area), pairs$i, pairs$j)
  G <- sparseMatrix(c(triangles[, pairs$i]), c(triangles[, pairs$j]), x = c(products))
  M <- sparseMatrix(c(triangles), c(triangles), x = rep(area / 3, 3))
  list(M = M, G = G, GMG = G %*% Diagonal(x = 1 / diag(M)) %*% G)
}

read_case <- function(folder) {
  expected <- fromJSON(file.path(folder, "expected.json"))
  samples <- read.csv(file.path(folder, "samples.csv.gz"))
  mesh <- read.csv(file.path(folder, "nodes.csv"))
  nodes <- as.matrix(mesh[c("x", "y")])
  knots <- nodes[mesh$is_knot == 1, ]
  triangles <- as.matrix(read.csv(file.path(folder, "triangles.csv"))) + 1

  names <- expected$at$parameters$species
  species <- match(samples$species, names) - 1L
  knot <- max.col(-outer(samples$x, knots[, 1], "-")^2 - outer(samples$y, knots[, 2], "-")^2, "first") - 1L
  year <- samples$year - min(samples$year)
  shape <- c(length(names), nrow(nodes), max(year) + 1)
  poisson <- expected$family == "poisson"

  by_species <- split(samples$catch, species)
  found <- sapply(by_species, function(catch) mean(catch > 0))
  log_positive <- lapply(by_species, function(catch) log(catch[catch > 0]))
  centre <- if (poisson) log(sapply(by_species, mean)) else sapply(log_positive, mean) + log(found)
  data <- list(
    poisson = as.integer(poisson), caught = samples$catch, species = species, centre = centre,
    cell = species + shape[1] * (knot + shape[2] * year)
  )
  list(
    data = c(data, finite_elements(nodes, triangles)), species = names, shape = shape, at = expected$at$parameters,
    found = found, log_catch_spread = sapply(log_positive, sd), width = max(dist(knots))
  )
}

# Starting values from the data alone: mild self-regulation around each species' typical density.
starting_values <- function(case) {
  P <- case$shape[1]
  centre <- case$data$centre
  list(
    B = diag(-0.3, P), L = diag(0.5, P), log_kappa = log(sqrt(8) / (case$width / 3)),
    growth = rep(0, P), first_year = centre, productivity_sd = rep(0.3, P),
    log_catch_sd = log(0.8 * case$log_catch_spread),
    log_encounter_rate = log(-log(1 - pmin(case$found, 0.99))) - centre,
    X = array(centre, case$shape), a = array(0, case$shape[1:2])
  )
}

# The fixed effects of the case's `at`, in the optimiser's order.
reference_values <- function(case) {
  at <- case$at
  L <- t(chol(at$process_cov - diag(PROCESS_FLOOR, case$shape[1])))
  c(
    at$B, L[lower.tri(L, diag = TRUE)], log(sqrt(8) / at$range), at$productivity + at$B %*% case$data$centre,
    at$productivity + at$initial_offset, at$productivity_sd, log(as.numeric(c(at$catch_sd, at$encounter_rate)))
  )
}

# TMB's `map`: what stays at its starting value.
held_fixed <- function(case) {
  P <- case$shape[1]
  map <- list(L = factor(ifelse(lower.tri(diag(P), diag = TRUE), seq_len(P * P), NA)))
  if (case$data$poisson) map$log_catch_sd <- map$log_encounter_rate <- factor(rep(NA, P))
  map
}
