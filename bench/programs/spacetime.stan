// The space-time model, written as its help page states it. Cells run by row (age, then group),
// area and year. The columns of U diagonalise the graph's Laplacian, whose eigenvalues are lambda.
data {
  int G; int A; int T; int R; int K; int J; int D; int S; int M;
  int age[R];
  int lower_count[R * A * T]; int upper_count[R * A * T];
  vector[R * A * T] log_population;
  vector[R * T] standard;
  matrix[R * T, D] B;
  matrix[D, S + 1] loadings;
  vector[S] scale_sd;
  matrix[R, K] Z;
  matrix[K, T] effect_time;
  matrix[A * T, J] X;
  matrix[A, M] F;
  matrix[A, A] U; vector[A] lambda;
}
parameters {
  vector<lower=0>[S] sigma_parts; real<lower=0> sigma_noise;
  vector[D] z_theta; vector[R * T] z_noise;
  vector[J] gamma;
  vector<lower=0>[K] sigma_b; cholesky_factor_corr[K] L;
  real<lower=0, upper=1> rho;
  matrix[K, A] z_b;
  real<lower=0> sigma_similar; matrix[K, M] z_similar;
  real<lower=0> sigma_v; real<lower=0, upper=1> persistence;
  matrix[A, T] z_v;
  vector<lower=0>[G] sigma_age;
  vector[R * A * T] z_u;
}
transformed parameters {
  vector[R * A * T] log_mx;
  matrix[A, T] v;
  matrix[K, A] free_b = diag_pre_multiply(sigma_b, L)
    * (diag_post_multiply(z_b, inv_sqrt(rho * lambda + 1 - rho)) * U'
       + sigma_similar * z_similar * F');
  {
    vector[D] theta = z_theta .* sqrt(loadings * append_row(1, square(sigma_parts)));
    matrix[R, T] common = to_matrix(standard + B * theta + sigma_noise * z_noise, R, T);
    matrix[A, T] explained = to_matrix(X * gamma, A, T);
    v[, 1] = sigma_v * z_v[, 1];
    for (t in 2:T) {
      v[, t] = persistence * v[, t - 1] + sigma_v * sqrt(1 - square(persistence)) * z_v[, t];
    }
    for (t in 1:T) {
      int first = R * A * (t - 1) + 1;
      int last = R * A * t;
      log_mx[first:last] = to_vector(
        rep_matrix(common[, t], A) + rep_matrix((explained[, t] + v[, t])', R)
        + Z * diag_pre_multiply(effect_time[, t], free_b)
        + diag_pre_multiply(sigma_age[age], to_matrix(z_u[first:last], R, A))
      );
    }
  }
}
model {
  sigma_parts ~ normal(0, scale_sd); sigma_noise ~ normal(0, 0.1);
  z_theta ~ std_normal(); z_noise ~ std_normal();
  gamma ~ normal(0, 1);
  sigma_b ~ normal(0, 0.25); L ~ lkj_corr_cholesky(2); to_vector(z_b) ~ std_normal();
  sigma_similar ~ normal(0, 2); to_vector(z_similar) ~ std_normal();
  sigma_v ~ normal(0, 0.1); to_vector(z_v) ~ std_normal();
  sigma_age ~ normal(0, 0.1); z_u ~ std_normal();
  for (i in 1:(R * A * T)) {
    vector[upper_count[i] - lower_count[i] + 1] terms;
    for (y in lower_count[i]:upper_count[i]) {
      terms[y - lower_count[i] + 1] = poisson_log_lpmf(y | log_population[i] + log_mx[i]);
    }
    target += log_sum_exp(terms);
  }
}
generated quantities {
  vector[S + 1] sigma_common = append_row(sigma_parts, sigma_noise);
  matrix[K, K] cor_b = multiply_lower_tri_self_transpose(L);
  matrix[K, A] b = free_b - rep_matrix(free_b * rep_vector(1.0 / A, A), A);
}
