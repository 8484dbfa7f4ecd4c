TABLE(real, sk_inverse_widths);
TABLE(int, sk_variables);
TABLE(int, sk_parents);
TABLE(real, sk_factors);
GIVEN(int, sk_monomials);

/* phi_a = exp(-|z|^2 / 2) z^a / sqrt(a!), with z = x / sigma. Each is a multiple of its parent. */
FUNCTION void sk_taylor(const real* x, real* phi) {
  LOCAL(real, z, sk_inputs);
  for (int j = 0; j < sk_inputs; ++j) z[j] = x[j] * sk_at(sk_inverse_widths + j);
  phi[0] = sk_decay(sk_dot(z, z, sk_inputs) / 2);
  for (int i = 1; i < sk_monomials; ++i) {
    const real parent = phi[sk_int_at(sk_parents + i)];
    phi[i] = z[sk_int_at(sk_variables + i)] * (parent * sk_at(sk_factors + i));
  }
}
