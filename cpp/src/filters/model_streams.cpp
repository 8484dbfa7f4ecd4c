// The calls of a Model for signal processing: blocks of floats, and learning from decisions.
#include <algorithm>

#include "../support/parallel.hpp"
#include "../support/subnormals.hpp"
#include "speedkaf/filters/model.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

namespace {

void require_finite_floats(const char* name, const float* values, Index width, Index count) {
  // Only NaN and infinity give NaN here. The check that names the place needs doubles.
  if ((0 * Eigen::Map<const Eigen::VectorXf>(values, width * count)).sum() == 0) return;
  require_samples(
      name, Matrix(Eigen::Map<const Eigen::MatrixXf>(values, width, count).cast<double>()), 0);
}

}  // namespace

SPEEDKAF_INLINE void Model::process(const float* x, const float* y, float* predictions, Index count,
                                    Index channels, Index outputs) {
  if (count == 0) return;
  require(x != nullptr && y != nullptr && predictions != nullptr, "a buffer is null");
  require_at_least("count", count, 0);
  require_at_least("channels", channels, 1);
  require_at_least("outputs", outputs, 1);
  require_shape("x", count, channels, input_size());
  require_shape("y", count, outputs, outputs_);
  require_finite_floats("x", x, channels, count);
  require_finite_floats("y", y, outputs, count);

  const Index piece = std::min(count, DelayLine::kRoom);
  double* const room = block_.room(piece * (channels + (2 * outputs) + 1));
  const FlushSubnormals flush;
  for (Index first = 0; first < count; first += piece) {
    const Index size = std::min(piece, count - first);
    Eigen::Map<Matrix> samples(room, channels, size);
    Eigen::Map<Matrix> targets(samples.data() + samples.size(), outputs, size);
    Eigen::Map<Matrix> made(targets.data() + targets.size(), outputs, size);
    Eigen::Map<Vector> weights(made.data() + made.size(), size);
    std::copy_n(x + (first * channels), samples.size(), samples.data());
    std::copy_n(y + (first * outputs), targets.size(), targets.data());
    weights.setOnes();
    if (outputs_ == 0) {
      run(samples, targets, made);  // which leaves the shapes open if it fails
    } else {
      learn_piece(samples, targets, weights, made);
    }
    Eigen::Map<Eigen::VectorXf>(predictions + (first * outputs), made.size()) =
        Eigen::Map<Vector>(made.data(), made.size()).cast<float>();
  }
}

SPEEDKAF_INLINE void Model::equalize(const ConstMatrix& samples, const ConstMatrix& symbols,
                                     MatrixRef decisions) {
  equalize(Samples(samples), symbols, decisions);
}

SPEEDKAF_INLINE void Model::equalize(const Samples& samples, const ConstMatrix& symbols,
                                     MatrixRef decisions) {
  require(outputs_ != 0,
          "equalize needs a filter that already decides most symbols rightly; call run on a known "
          "preamble first");
  require(
      symbols.rows() == outputs_ && outputs_ <= 2,
      "equalize needs a filter with one output, and symbols that are real or complex as that is");
  require_samples("symbols", symbols, 0);
  samples.require_shape("X", input_size());
  require_room(samples.size(), decisions, nullptr);
  const Constellation constellation(symbols);
  const Index piece = std::min({samples.size(), samples.piece_size(), front_end_.piece_size()});
  const Vector ones = Vector::Ones(piece);
  Vector made(outputs_);
  WorkSpace<double> buffer;
  const FlushSubnormals flush;
  all_or_nothing(checkpoint(), [&] {
    for (Index first = 0; first < samples.size(); first += piece) {
      poll_interrupt();
      const Index count = std::min(piece, samples.size() - first);
      const Samples::Piece x = samples.piece(first, count, buffer);
      samples.require_values("X", x, first);
      MatrixRef decided = decisions.middleCols(first, count);
      // A decision is made on the prediction that has been turned back, which a rule does not see.
      if (!front_end_.turns() &&
          decide_all(front_end_.rows(x), constellation, ones.head(count), decided)) {
        front_end_.advance();
        continue;
      }
      for (Index j = 0; j < count; ++j) {
        predict(x.col(j), made);
        constellation.decide(made.data(), decided.col(j).data());
        learn_sample(x.col(j), decided.col(j), 1, made);
      }
    }
  });
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
