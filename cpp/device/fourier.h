TABLE(real, sk_frequencies);
TABLE(real, sk_phases);
TABLE(real, sk_amplitudes);
GIVEN(int, sk_waves);

/* phi_i = amplitude_i cos 2 pi (frequency_i . x + phase_i) */
FUNCTION void sk_fourier(const real* x, real* phi) {
  for (int i = 0; i < sk_waves; ++i) {
    real turns = sk_at(sk_phases + i) + sk_table_dot(sk_frequencies + i * sk_inputs, x, sk_inputs);
    turns -= floor(turns + (real)0.5);
    phi[i] = sk_at(sk_amplitudes + i) * cos((real)6.283185307179586 * turns);
  }
}
