// The hot loops: the only code that is compiled once for each instruction set.
//
// They take plain pointers, and these structs have no member functions, so that no inline function
// is shared between two instruction sets. A linker keeps one copy of such a function, and could
// keep the one that this processor cannot run.
#pragma once

#include <cstddef>
#include <cstdint>

// On a hot loop: inline all that it calls, so that its packs stay in registers.
#ifdef __GNUC__
#define SPEEDKAF_HOT __attribute__((flatten)) inline
#else
#define SPEEDKAF_HOT inline
#endif

namespace speedkaf::simd {

using Index = std::ptrdiff_t;

/// A column-major matrix whose columns start `stride` entries apart. A *padded* table has zeros
/// after each column up to a whole vector register, so that a loop over it needs no tail.
template <class T>
struct Table {
  T* data;
  Index rows, cols, stride;
};
using In = Table<const double>;
using Out = Table<double>;

/// A matrix read in any order, such as transposed: entry (i, j) is data[i·row_step + j·col_step].
struct Strided {
  const double* data;
  Index rows, cols, row_step, col_step;
};

/// What `multiply` does with its product.
enum class Into : std::uint8_t {
  kWhole,     ///< out ← AB
  kSum,       ///< out ← out + AB
  kUpperSum,  ///< the same, but entries below the diagonal may be left out
};

/// The side of the square blocks on the diagonal of a Packed matrix.
constexpr Index kDiagonalBlock = 8;

/// A symmetric matrix with `size` columns, which lie one after another. Each is held from its top
/// to the end of its diagonal block, so the columns that cross one block are a dense table. The
/// last block is padded with zeros.
template <class T>
struct Packed {
  T* data;
  Index size;
};
using PackedIn = Packed<const double>;
using PackedOut = Packed<double>;

/// How many entries of column j are held, and how many lie before it.
constexpr Index packed_height(Index j) { return (j | (kDiagonalBlock - 1)) + 1; }
constexpr Index packed_start(Index j) {
  const Index within = j & (kDiagonalBlock - 1);
  return packed_height(j) * (j + within) / 2;
}

/// A *panel* has a row for each sample of a block, so that each lane of a vector takes one sample
/// and nothing is summed across lanes. Its number of rows is a multiple of this: the doubles in the
/// widest register.
constexpr Index kPanelLanes = 8;
/// A full panel is three of those registers high, which with 8 columns fills a tile.
constexpr Index kPanelRows = 3 * kPanelLanes;

/// exp(x) = 2^(x · kLog2E)
constexpr double kLog2E = 1.4426950408889634074;

/// One built-in kernel function of s = gain · Σⱼ (scalesⱼ (xⱼ − cⱼ))², or of xᵀc.
template <class T>
struct KernelTerm {
  enum Shape : std::uint8_t {
    kGaussian,    ///< weight · 2^s, where the gain is negative
    kMatern,      ///< weight · p(√s) · exp(−√s), where p is the polynomial of ν = order
    kPolynomial,  ///< weight · (xᵀc + offset)^order
  };
  Shape shape;
  T weight, gain, order, offset;
  const T* scales;  ///< one per column, or null for all ones
};

/// A Gaussian kernel in the form of a matrix product. With z = scales ∘ (x − origin), and the same
/// for each centre c,
///
///     k(c, x) = weight · 2^(z_cᵀz_x − ‖z_c‖²/2 − ‖z_x‖²/2)
struct GaussianTable {
  Out centers;           ///< n × (d + 1) and padded: z_c, and then −‖z_c‖²/2
  double* origin;        ///< d
  const double* scales;  ///< d
  double weight;
  double* work;  ///< room for a full panel of d + 1 columns
};

/// The gain of each sample in `descend`: from `fixed`, or else from ask(rule, j) once sample j has
/// been predicted. That may write the sample's target, which is read afterwards.
struct Gains {
  const double* fixed;
  double (*ask)(void* rule, Index j);
  void* rule;
};
/// In place of a gain: set the weights to zero.
constexpr double kRestart = -1;

/// The tables of `factor_block`, each of which is `height` rows high: 8, 16 or 24.
struct KalmanBlock {
  Index height, outputs;
  double *s, *factors;                           ///< square; only the lower triangles count
  double *noises, *pivots, *gains;               ///< one column each
  double *targets, *made, *predictions, *steps;  ///< a column for each output
};

/// A Kalman step on kPanelLanes filters at once; see `lane_kalman`. With the gain
/// g = weight/(noise + weight · h), each filter whose weight is not 0 takes
///
///     wⱼ ← decay · (wⱼ + g eⱼ u),   P ← scale · (P − g uuᵀ) + ridge · I
struct LaneKalman {
  Index n, outputs;
  double *w, *p;  ///< n numbers for each output, and the triangle
  const double *phi, *weights;
  const double* errors;  ///< eⱼ is `error_step` doubles after eⱼ₋₁
  Index error_step;
  double noise, least_h, decay, scale, ridge;
  double *u, *h;
};

/// The tables of a NARX model with d row entries, r directions, n centres and q outputs:
///
///     z = clamp(shift + row_to_zᵀx),   kᵢ = exp(−‖masksᵢ ∘ (centersᵢ − z)‖²/2),
///     ŷ = constant + linearᵀx + expansionᵀk
struct NarxTables {
  In row_to_z;           ///< d × r
  const double* shift;   ///< r
  const double* limits;  ///< r lows, and then r highs
  In centers;            ///< n × r, with a stride that is a multiple of kNarxPadding
  const double* masks;   ///< laid out as the centres
  const double* linear;  ///< d × q
  In expansion;          ///< n × q, with the stride of the centres
  const double* constant;
  bool rough;  ///< k is (1 + s) exp(−s) instead, where s is √3 times that norm
};
constexpr Index kNarxPadding = 24;  ///< three registers of the widest instruction set

/// The loops of one instruction set. Vectors have n entries, and only an output is written. No loop
/// allocates, and no result depends on where in memory its operands lie.
struct Loops {
  const char* name;

  /// Σ aᵢbᵢ
  double (*dot)(const double* a, const double* b, Index n);
  /// Σ weightsᵢ aᵢ²
  double (*weighted_squares)(const double* weights, const double* a, Index n);
  /// Σ |aᵢ|, which is NaN if any entry is
  double (*sum_abs)(const double* a, Index n);
  /// min aᵢ
  double (*least)(const double* a, Index n);
  /// y ← factor · x. The two may be the same.
  void (*scale)(double factor, const double* x, double* y, Index n);
  /// y ← y + factor · x
  void (*add_scaled)(double factor, const double* x, double* y, Index n);
  /// y ← factor · a ∘ b
  void (*multiply_entries)(double factor, const double* a, const double* b, double* y, Index n);
  /// y ← max(y − factor · x ∘ x, 0)
  void (*subtract_squares)(double factor, const double* x, double* y, Index n);
  /// (x, y) ← (cx + sy, cy − sx)
  void (*rotate)(double c, double s, double* x, double* y, Index n);

  /// y ← y + factor · Ax
  void (*add_product)(double factor, const In& a, const double* x, double* y);
  /// y ← y + factor · Aᵀx
  void (*add_inner_products)(double factor, const In& a, const double* x, double* y);
  /// outⱼ ← ‖column j of A‖²
  void (*column_squares)(const In& a, double* out);
  /// y ← y + Ax, for a symmetric A of which the lower triangle is read
  void (*add_symmetric_product)(const In& a, const double* x, double* y);
  /// A ← A − vwᵀ − wvᵀ, on the lower triangle
  void (*subtract_rank_two)(const Out& a, const double* v, const double* w);

  /// The general matrix product.
  void (*multiply)(const Strided& a, const Strided& b, const Out& out, Into into);
  /// out ← AᵀB, for padded tables that are read in place. In a `trapezoidal` A, each column ends in
  /// one more zero than the next, which is skipped. Going `backwards` on every other call starts
  /// with the columns of A that are still in the L1 cache.
  void (*dots)(const In& a, const In& b, bool trapezoidal, bool backwards, const Out& out);
  void (*float_dots)(const Table<const float>& a, const Table<const float>& b, bool trapezoidal,
                     bool backwards, const Out& out);
  /// y ← Aw, for a padded A and a padded y
  void (*combine)(const In& a, bool trapezoidal, const double* w, double* y);

  /// out ← Aᵀ
  void (*transpose)(const In& a, const Out& out);
  /// out ← panel · B
  void (*panel_product)(const In& panel, const In& b, const Out& out);
  /// out ← (panel · B)ᵀ, as far as `out` has columns. For `trapezoidal`, see `dots`.
  void (*project_panel)(const In& panel, const In& b, bool trapezoidal, const Out& out);

  /// Fills in the centres and the origin of `table`, and returns the largest ‖z_c‖²/2. `centers` is
  /// padded, and has a centre in each row.
  double (*fill_gaussian_table)(const In& centers, const GaussianTable& table);
  /// panel(j, i) ← k(centre i, sample j)/weight, for the columns of `samples`, which fit in a full
  /// panel
  void (*gaussian_panel)(const GaussianTable& table, const In& samples, double* panel);
  /// out(0, j) ← Σᵢ αᵢ k(centre i, sample j), for any number of samples
  void (*gaussian_sums)(const GaussianTable& table, const In& samples, const double* alpha,
                        const Out& out);

  /// For each column φⱼ in turn: ŷⱼ ← wᵀφⱼ, and then w ← w + gainsⱼ (yⱼ − ŷⱼ) φⱼ. `w` is padded,
  /// and y and ŷ have one row.
  void (*descend)(const In& phi, const Gains& gains, const In& y, double* w, const Out& made);
  /// The same, but faster, for the rows of a delay line, whose stride is −1.
  void (*sliding_descend)(const In& phi, const Gains& gains, const In& y, double* w,
                          const Out& made);
  /// The same on complex numbers, each of which is two rows: w ← w + gainsⱼ (yⱼ − ŷⱼ) conj(φⱼ).
  void (*complex_descend)(const In& phi, const Gains& gains, const In& y, double* w,
                          const Out& made);
  /// out ← (conj(x), i·conj(x)), for n/2 complex numbers x
  void (*complex_parts)(const double* x, double* out, Index n);

  /// vᵀAv
  double (*quadratic_form)(const PackedIn& a, const double* v);
  /// P ← scale · P − sign · vvᵀ and then u ← Pφ, in one pass over P. The vectors are padded to
  /// whole diagonal blocks.
  void (*update_and_multiply)(const PackedOut& p, double scale, double sign, const double* v,
                              const double* phi, double* u);

  /// out ← (panel · P + diag(shifts) · panel)ᵀ
  void (*symmetric_panel_product)(const In& panel, const PackedIn& p, const double* shifts,
                                  const Out& out);
  /// outᵢ ← vᵀPv, where v is row i of the panel
  void (*quadratic_forms)(const In& panel, const PackedIn& p, double* out);
  /// For each row k in turn, with pivotsₖ = Sₖₖ, gainsₖ = 1/(noisesₖ + Sₖₖ) and the column
  /// fₖ = −gainsₖ Sₖ of `factors`: Sⱼ ← Sⱼ + Sⱼₖ fₖ for j > k. For each output, with predictionsₖ =
  /// madeₖ and its error e: stepsₖ = gainsₖ e, and made ← made − e fₖ.
  void (*factor_block)(const KalmanBlock& block);
  /// For each column in turn: vⱼ ← vⱼ + Σ_{k<j} factors(j, k) vₖ, and rⱼ ← √gainsⱼ · vⱼ. The rows
  /// and the columns of V are both a multiple of kPanelLanes.
  void (*eliminate_columns)(const Out& v, const In& factors, const double* gains, const Out& r);
  /// P ← scale · (P − RRᵀ). R's columns are padded to whole blocks.
  void (*subtract_squares_of)(const PackedOut& p, double scale, const In& r);

  // These four work on kPanelLanes filters at once. Each number is a run of that many doubles, one
  // for each filter, and P is its upper triangle, column by column.
  /// out ← Σ aᵢbᵢ
  void (*lane_dot)(const double* a, const double* b, Index n, double* out);
  /// y ← y + factor · x
  void (*lane_add_scaled)(const double* factor, const double* x, double* y, Index n);
  /// u ← Pφ and h ← φᵀu
  void (*lane_multiply)(const double* p, const double* phi, Index n, double* u, double* h);
  /// That, and then the update that LaneKalman describes. If any h is below `least_h` or is not
  /// finite, it changes nothing but u and h, and returns false.
  bool (*lane_kalman)(const LaneKalman& group);

  // In these four, `centers` is padded and has a centre in each row, and `out` is padded.
  /// outᵢ ← k(centre i, x), plus outᵢ if `add`
  void (*kernel)(const KernelTerm<double>& term, const In& centers, const double* x, double* out,
                 bool add);
  void (*float_kernel)(const KernelTerm<float>& term, const Table<const float>& centers,
                       const float* x, float* out, bool add);
  /// outᵢ ← ‖x − centre i‖²
  void (*squared_distances)(const In& centers, const double* x, double* out);
  /// outᵢ ← amplitudesᵢ cos 2π(xᵀ(centre i) + phasesᵢ)
  void (*cosines)(const In& centers, const double* phases, const double* amplitudes,
                  const double* x, double* out);

  // In these three, δᵢ = (polesᵢ − origin) − offset, the distance from a pole to a root.
  /// sums ← (Σ zᵢ²/δᵢ, Σ zᵢ²/δᵢ²)
  void (*secular_sums)(const double* z, const double* poles, double origin, double offset, Index n,
                       double* sums);
  /// yᵢ ← zᵢ/δᵢ
  void (*secular_vector)(const double* z, const double* poles, double origin, double offset,
                         Index n, double* y);
  /// yᵢ ← yᵢ · δᵢ/(polesᵢ − other_pole)
  void (*secular_factors)(const double* poles, double origin, double offset, double other_pole,
                          Index n, double* y);

  /// z, k and ŷ of the row x. `k` has room for the stride of the centres.
  void (*narx_outputs)(const NarxTables& model, const double* x, double* z, double* k, double* y);
  /// From that z and k: ∂ŷ/∂z into `slopes`, and the leading rows of ∂ŷ/∂x into `feedback`.
  void (*narx_slopes)(const NarxTables& model, const double* z, const double* k, const Out& slopes,
                      const Out& feedback);
};

}  // namespace speedkaf::simd
