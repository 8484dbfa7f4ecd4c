// A learned static curve in front of an adaptive FIR filter.
#pragma once

#include <optional>

#include "speedkaf/filters/delay_line.hpp"
#include "speedkaf/filters/filter.hpp"
#include "speedkaf/filters/model.hpp"
#include "speedkaf/filters/static_curve.hpp"
#include "speedkaf/rules/rule.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// The options of a Hammerstein model. The defaults need no knowledge of the signals.
struct HammersteinSettings {
  bool complex = false;  ///< whether x and y are complex, as pairs of doubles
  CurveFeatures features{};
  /// The FIR filter's rule. By default NLMS, or affine projection for up to 64 taps.
  // NOLINTNEXTLINE(readability-redundant-member-init): a braced list may then leave it out
  std::optional<Rule> rule{};
};

/// The model of a loudspeaker or an amplifier that distorts, and then a room or a channel:
///
///     uₜ = f(xₜ),   ŷₜ = Σᵢ hᵢ uₜ₋ᵢ
///
/// It takes raw samples of one channel, as a Filter with `taps` does. The rule learns h from every
/// sample. The curve f is a StaticCurve, which starts as f(x) = x. Given h, the output is linear in
/// its weights, so a Kalman filter learns those from the curve's terms filtered by h. That is the
/// cascade of Stenger and Kellermann ("Adaptation of a memoryless preprocessor for nonlinear
/// acoustic echo cancelling", 2000), with eigenfunctions in place of powers.
///
/// The curve changes only between *frames* of 16 to 64 samples, which are counted from the start.
/// So another cut of the stream gives the same result, to round-off. With the default features, a
/// sample costs about four times as much as in NLMS.
///
///     Hammerstein canceller(1024);
///     canceller.process(loudspeaker, microphone, echo, count);
class Hammerstein final : public Model {
 public:
  explicit Hammerstein(Index taps, const HammersteinSettings& settings = {});

  /// Reads what `save` wrote. `functions` supplies the kernel's custom terms.
  Hammerstein(const Reader& in, const KernelFunctions& functions);

  [[nodiscard]] ModelKind kind() const override { return ModelKind::kHammerstein; }
  [[nodiscard]] Index input_size() const override { return parts(); }
  [[nodiscard]] bool gives_deviations() const override { return fir_.gives_deviations(); }

  /// The FIR filter, whose weights are h, newest first.
  [[nodiscard]] const Filter& fir() const { return fir_; }

  /// The curve, from which an export to C continues.
  [[nodiscard]] const StaticCurve& static_curve() const { return curve_; }

  /// f at each of `samples` (d × N). It shares a gain with h, so only its shape has a meaning.
  [[nodiscard]] Matrix curve(const ConstMatrix& samples);

  Undo checkpoint() override { return undo_by_copy(*this); }

  void reset() override;

  void save(const Writer& out) override;

 protected:
  [[nodiscard]] bool takes_weights() const override { return true; }
  [[nodiscard]] bool has_memory() const override { return true; }

  void begin(Index inputs, Index outputs) override;

  void learn(const ConstVector& x, const ConstVector& y, double weight,
             VectorRef prediction) override;

  void learn_all(const ConstMatrix& samples, const ConstMatrix& targets, const ConstVector& weights,
                 MatrixRef predictions) override;

  void evaluate(const ConstMatrix& samples, MatrixRef predictions, MatrixRef* deviations) override;

 private:
  [[nodiscard]] Index parts() const { return fir_.settings().signal == Signal::kReal ? 1 : 2; }
  [[nodiscard]] Index taps() const { return fir_.settings().taps; }
  [[nodiscard]] Index frame_size() const { return frame_.cols(); }
  /// The samples that the rows of a frame reach over.
  [[nodiscard]] Index reach() const { return history_.taps() - 1; }

  /// Sizes and empties all but the curve and the FIR filter.
  void start();

  /// The columns of `history_` for a few samples. They last until the next call.
  Eigen::Map<Matrix> distort(const ConstMatrix& samples);

  /// Learns from samples that fit in the present frame.
  void learn_in_frame(const ConstMatrix& samples, const ConstMatrix& targets,
                      const ConstVector& weights, MatrixRef predictions);

  /// Lets the curve learn from a frame that is full.
  void finish_frame();

  /// Computes the terms in `history_` again, for a new range.
  void refresh_terms();

  /// The history filtered by h, with a column for each sample that the curve learns from.
  Eigen::Map<Matrix> filtered_history();

  Filter fir_;
  StaticCurve curve_;
  DelayLine history_;  // for each sample: the curve's terms, the u that it gave then, and padding
  Matrix frame_;       // for each sample of the frame so far: its error, |y|² and its weight
  Index filled_ = 0;
  double recent_error_ = 0, recent_target_ = 0;  // running means of |e|² and |y|²

  WorkSpace<double> columns_, filtered_;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
