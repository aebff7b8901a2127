// The spatio-temporal Gompertz model, with P species, N mesh nodes and T years:
//
//     X_1     = A + β + E_1           A_p = μ_p + σ_p a_p,  a_p ~ N(0, R_κ)
//     X_{t+1} = A + C X_t + E_{t+1}   E_t ~ N(0, Σ ⊗ R_κ),  C = I + B
//
// X and a are the random effects. R_κ = 4πκ² Q⁻¹, with Q = κ⁴M + 2κ²G + G M⁻¹G.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  using namespace density;

  DATA_INTEGER(poisson);  // 1 for Poisson counts, 0 for delta-lognormal weights
  DATA_VECTOR(caught);
  DATA_IVECTOR(cell);  // each sample's position in X
  DATA_IVECTOR(species);
  DATA_SPARSE_MATRIX(M);
  DATA_SPARSE_MATRIX(G);
  DATA_SPARSE_MATRIX(GMG);
  DATA_VECTOR(centre);  // x̄, a typical log-density: centring on it decorrelates B from the intercepts

  PARAMETER_MATRIX(B);
  PARAMETER_MATRIX(L);  // lower triangular; Σ = L Lᵀ + 1e-6 I
  PARAMETER(log_kappa);
  PARAMETER_VECTOR(growth);           // μ + B x̄
  PARAMETER_VECTOR(first_year);       // μ + β
  PARAMETER_VECTOR(productivity_sd);  // σ, signed so that 0 is no boundary
  PARAMETER_VECTOR(log_catch_sd);
  PARAMETER_VECTOR(log_encounter_rate);
  PARAMETER_ARRAY(X);  // P × N × T
  PARAMETER_ARRAY(a);  // P × N

  const int P = X.dim(0), N = X.dim(1), T = X.dim(2);
  const matrix<Type> identity = matrix<Type>::Identity(P, P);
  const matrix<Type> C = identity + B;
  const matrix<Type> process_cov = L * L.transpose() + Type(1e-6) * identity;
  const vector<Type> productivity = growth - (B * centre.matrix()).array();

  const Type kappa2 = exp(2 * log_kappa);
  const Eigen::SparseMatrix<Type> precision = (kappa2 * M + Type(2) * G + GMG / kappa2) / Type(4 * M_PI);
  GMRF_t<Type> space(precision);
  SEPARABLE_t<GMRF_t<Type>, MVNORM_t<Type> > innovation_density(space, MVNORM(process_cov));

  Type nll = 0;
  for (int p = 0; p < P; p++) nll += space(vector<Type>(a.matrix().row(p)));

  array<Type> E(P, N);
  for (int t = 0; t < T; t++) {
    for (int n = 0; n < N; n++) {
      for (int p = 0; p < P; p++) {
        Type mean = productivity_sd(p) * a(p, n) + (t == 0 ? first_year(p) : productivity(p));
        if (t > 0)
          for (int q = 0; q < P; q++) mean += C(p, q) * X(q, n, t - 1);
        E(p, n) = X(p, n, t) - mean;
      }
    }
    nll += innovation_density(E);
  }

  // Samples share cells, so whatever depends on the cell alone is taped once.
  const vector<Type> log_density = X.vec(), density = exp(log_density);
  if (poisson) {
    for (int i = 0; i < caught.size(); i++)
      nll -= caught(i) * log_density(cell(i)) - density(cell(i)) - lgamma(caught(i) + 1);
    return nll;
  }

  // The catch is 0 with probability exp(−z₂λ) = 1 − p, else lognormal(log(λ/p), z₁²).
  const vector<Type> catch_sd = exp(log_catch_sd), encounter_rate = exp(log_encounter_rate);
  vector<Type> log_missed(X.size()), log_found(X.size());
  for (int k = 0; k < X.size(); k++) {
    log_missed(k) = -encounter_rate(k % P) * density(k);
    log_found(k) = log(1 - exp(log_missed(k)));
  }
  for (int i = 0; i < caught.size(); i++) {
    const int k = cell(i);
    if (caught(i) > 0) {
      const Type log_catch = log(caught(i));
      nll -= log_found(k) + dnorm(log_catch, log_density(k) - log_found(k), catch_sd(species(i)), true) - log_catch;
    } else {
      nll -= log_missed(k);
    }
  }
  return nll;
}
