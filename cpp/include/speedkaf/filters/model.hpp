// The interface of every online model, and the checks that leave a model unchanged on bad input.
#pragma once

#include <cstdint>
#include <string>

#include "speedkaf/filters/front_end.hpp"
#include "speedkaf/io/archive.hpp"
#include "speedkaf/rules/constellation.hpp"
#include "speedkaf/support/samples.hpp"
#include "speedkaf/support/undo.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// Which subclass a Model is. Saved files hold these numbers, so they must not change.
enum class ModelKind : std::uint8_t {
  kFilter = 0,
  kBoundedFilter = 1,
  kKlms = 2,
  kKrls = 3,
  kHammerstein = 4
};

/// An online regression model, which predicts each target before it learns from it. The subclasses
/// are Filter, BoundedFilter, Hammerstein, Klms and Krls.
///
/// A sample x has d entries, and its target y has q. As in Python, a sample is also called a row,
/// but a matrix of N samples is (d × N): it has one sample in each column. The first sample learned
/// fixes q, and fixes d if the features have not.
///
/// NaN, infinity, a magnitude above kLargest or a wrong shape throws std::invalid_argument, and
/// predictions that run away throw Diverged. Either leaves the model unchanged. Use a model from
/// one thread at a time, even to predict.
class Model {
 public:
  Model() = default;
  Model(const Model&) = default;
  Model(Model&&) = default;
  Model& operator=(const Model&) = default;
  Model& operator=(Model&&) = default;
  virtual ~Model() = default;

  [[nodiscard]] virtual ModelKind kind() const = 0;

  /// d, or 0 while any number of entries would do.
  [[nodiscard]] virtual Index input_size() const = 0;

  /// q, or 0 until the model has learned from a sample.
  [[nodiscard]] Index output_size() const { return outputs_; }

  /// Writes the prediction for `x` (d) into `prediction` (q), and then learns from `y` (q).
  ///
  /// `weight` says how much the sample counts, and a sample of weight 0 is only predicted. Klms and
  /// Krls accept only the weight 1. After its first steps, a Filter allocates only to change its
  /// centres or its basis, to call a custom kernel, or to repair round-off.
  void step(const ConstVector& x, const ConstVector& y, VectorRef prediction, double weight = 1);

  /// The same for one output. Returns the prediction.
  double step(const ConstVector& x, double y, double weight = 1);

  /// Does what `step` would on each of N samples in turn, to round-off. `samples` is (d × N),
  /// `targets` and `predictions` are (q × N), and `weights` has N entries.
  ///
  /// If it throws, the model has learned from none of them. That takes a copy of the state, so
  /// `step` is the cheaper call for a single sample.
  void run(const ConstMatrix& samples, const ConstMatrix& targets, MatrixRef predictions,
           const ConstVector& weights);

  /// The same, with every weight 1.
  void run(const ConstMatrix& samples, const ConstMatrix& targets, MatrixRef predictions);

  /// The same on tables in any layout. `weights` is (1 × N), or null for weights of 1.
  void run(const Samples& samples, const Samples& targets, MatrixRef predictions,
           const Samples* weights);

  /// `run` on one block of a live stream. The buffers hold `count` samples, one after another, of
  /// `channels` entries in `x`, and of `outputs` entries in `y` and in `predictions`. That may be
  /// the same buffer as `y`. A complex number is two entries.
  ///
  /// It keeps no copy of the state. So after its first block of some length, it allocates only
  /// where `step` would. Bad input leaves the model unchanged, but Diverged may come in mid-block.
  void process(const float* x, const float* y, float* predictions, Index count, Index channels = 1,
               Index outputs = 1);

  /// Decision-directed equalisation. For each of `samples` (d × N) in turn, it takes the one of
  /// `symbols` (q × K) that is nearest to the prediction, writes it into `decisions` (q × N), and
  /// learns it as the target. The model must have learned from known symbols first, and have one
  /// output, real or complex. If it throws, the model has learned from none of the samples.
  void equalize(const ConstMatrix& samples, const ConstMatrix& symbols, MatrixRef decisions);

  /// The same on a table in any layout.
  void equalize(const Samples& samples, const ConstMatrix& symbols, MatrixRef decisions);

  /// Predicts `samples` (d × N) into `predictions` (q × N), without learning. A model that has not
  /// yet learned has one output, and predicts 0. With `taps`, the samples continue the stream, and
  /// are then forgotten.
  ///
  /// If `deviations` (q × N) is given, it receives the standard deviation of each prediction's
  /// error, noise included. That needs `gives_deviations()`.
  void predict(const ConstMatrix& samples, MatrixRef predictions, MatrixRef* deviations = nullptr);

  /// The same on a table in any layout.
  void predict(const Samples& samples, MatrixRef predictions, MatrixRef* deviations);

  /// The same for one sample and one output.
  double predict(const ConstVector& x);

  /// The (q × d) slopes of the prediction at `x`: entry (i, j) is ∂ŷᵢ/∂xⱼ. A complex number counts
  /// as its two parts. With `taps`, x is the next sample, and the earlier ones stay fixed. It
  /// throws if the kernel has a custom term.
  [[nodiscard]] Matrix jacobian(const ConstVector& x);

  /// Forgets all that was learned, and returns to the state in which it was constructed.
  virtual void reset() = 0;

  /// Whether `predict` can give deviations, which takes a rule that keeps a covariance.
  [[nodiscard]] virtual bool gives_deviations() const { return false; }

  /// Copies the present state, and returns a function that restores it. The model must still be at
  /// the same address when that is called.
  [[nodiscard]] virtual Undo checkpoint() = 0;

  /// An estimate of the error that single precision adds to a feature, relative to √k(x, x). It is
  /// 0 for a model that works in double.
  [[nodiscard]] virtual double single_precision_error() const { return 0; }

  /// Writes the whole state, which `load_model` reads. To write a file, see files.hpp.
  virtual void save(const Writer& out);

 protected:
  /// Whether a sample may have a weight other than 1.
  [[nodiscard]] virtual bool takes_weights() const { return false; }

  /// Whether a prediction depends on the samples before it.
  [[nodiscard]] virtual bool has_memory() const { return front_end_.span() > 1; }

  /// Called with d and q before the first sample is learned.
  virtual void begin(Index inputs, Index outputs) = 0;

  // The next five take the rows that `front_end_` makes of the samples.

  /// One step, on arguments that have been checked. If it throws, it must have changed nothing.
  virtual void learn(const ConstVector& x, const ConstVector& y, double weight,
                     VectorRef prediction) = 0;

  /// Whether learning a sample takes little longer than reading it. `run` then reads its samples
  /// only once, and so finds a bad one only when it gets there.
  [[nodiscard]] virtual bool quick_to_learn() const { return false; }

  /// The steps of `run`, on one checked piece of its arguments. By default it calls `learn` on each
  /// sample.
  virtual void learn_all(const ConstMatrix& samples, const ConstMatrix& targets,
                         const ConstVector& weights, MatrixRef predictions);

  /// The steps of `equalize` on one checked piece. It returns false, having done nothing, if the
  /// model has no faster way than to predict and then learn each sample.
  virtual bool decide_all(const ConstMatrix& /*samples*/, const Constellation& /*symbols*/,
                          const ConstVector& /*weights*/, MatrixRef /*decisions*/) {
    return false;
  }

  /// `predict`, on checked arguments.
  virtual void evaluate(const ConstMatrix& samples, MatrixRef predictions,
                        MatrixRef* deviations) = 0;

  /// The transpose of `jacobian`, for a checked sample and a model that has learned.
  [[nodiscard]] virtual Matrix gradients(const ConstVector& x);

  /// Throws Diverged if `prediction` is near overflow or NaN. If the rule `may_diverge`, it also
  /// throws once a prediction is far larger than any target so far, `y` included.
  void require_stable(const ConstVector& prediction, const ConstVector& y, bool may_diverge) const;

  /// That, and then `note_target` if its weight is not 0, for each sample of a block in turn.
  void require_stable_block(const ConstMatrix& predictions, const ConstMatrix& targets,
                            const double* weights, bool may_diverge);

  /// An unstable rule has diverged once it predicts this many times the largest target. Divergence
  /// is exponential, so a wide margin delays the error by few steps, and lets any overshoot pass.
  static constexpr double kDivergenceRatio = 1e6;

  /// The limit on a stable rule's predictions. It is far above any target (kLargest), and the
  /// square of an error of this size is still finite.
  static constexpr double kLargestPrediction = 1e140;

  /// The largest |prediction| that `require_stable` passes, for targets up to `peak`.
  static double stable_limit(double peak, bool may_diverge) {
    return may_diverge ? kDivergenceRatio * peak : kLargestPrediction;
  }

  /// Throws Diverged. `who` is such as "the filter", and `advice` ends the message.
  [[noreturn]] static void reject_diverged(const std::string& who, double prediction, double peak,
                                           const std::string& advice = "");

  /// The checks of `predict` on all but the values of its `count` samples.
  void require_room(Index count, const MatrixRef& predictions, const MatrixRef* deviations) const;

  /// The largest |y| so far.
  [[nodiscard]] double peak() const { return peak_; }

  /// Updates the largest |y| so far, with which `require_stable` compares predictions.
  void note_target(const ConstVector& y);

  /// Sets q and the largest |y| so far.
  void set_shape(Index outputs, double peak);

  /// Reads what Model::save wrote.
  void load_shape(const Reader& in);

  FrontEnd front_end_;

 private:
  friend class Hammerstein;  // it gives its FIR filter pieces that need no check

  /// `learn_all` on the rows of checked samples, of which there are at most `piece_size`. For the
  /// first samples, it calls `begin`.
  void learn_piece(const ConstMatrix& samples, const ConstMatrix& targets,
                   const ConstVector& weights, MatrixRef predictions);

  /// `learn` on the row of a checked sample.
  void learn_sample(const ConstVector& x, const ConstVector& y, double weight,
                    VectorRef prediction);

  /// `evaluate` on the rows of checked samples.
  void evaluate_rows(const ConstMatrix& samples, MatrixRef predictions, MatrixRef* deviations);

  [[nodiscard]] bool accepts_weight(double weight) const {
    return takes_weights() && weight >= 0 && weight <= kLargest;
  }

  void require_weight(double weight, const char* name) const;
  void require_weights(const Samples& weights, Index count) const;

  Index outputs_ = 0;
  double peak_ = 0;          // the largest |y| so far
  WorkSpace<double> block_;  // for `process`
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
