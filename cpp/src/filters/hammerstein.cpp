#include "speedkaf/filters/hammerstein.hpp"

#include <algorithm>
#include <array>
#include <memory>

#include "../linalg/vectors.hpp"
#include "../rules/signal_levels.hpp"
#include "../support/parallel.hpp"
#include "../support/subnormals.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

namespace {

/// A long filter takes NLMS, at a rate that follows a real room. A short one can afford affine
/// projection, which a radio's oversampled signal needs in order to converge. Its lower rate leaves
/// less noise in the weights.
constexpr Index kMostProjectionTaps = 64;
constexpr double kHammersteinNlmsRate = 0.5;
constexpr double kHammersteinProjectionRate = 0.1;
constexpr Index kHammersteinProjectionOrder = 3;

/// The curve learns from this many evenly spaced samples of a frame. Each costs `taps` times its
/// terms, so they lie a sample further apart for each so many taps, up to the widest spacing. At 8,
/// a clipping loudspeaker's echo was 2 dB louder.
constexpr Index kMeasuredPerFrame = 16;
constexpr Index kTapsPerSpacing = 128;
constexpr Index kWidestSpacing = 4;

/// The running means of the error and the target remember 200 samples.
constexpr double kHammersteinErrorRate = 0.005;
/// The Kalman filter's noise is this many times the running squared error, because neighbouring
/// errors are far from independent. It grows further with the share of the target that is left, so
/// the curve waits while h is still wrong, and while both sides talk.
constexpr double kHammersteinNoise = 30;
constexpr double kHammersteinCaution = 30;

/// The curve's best line is taken over the span of the taps, but over at least this many samples.
constexpr Index kLeastLineSamples = 256;

/// The history moves back to the end of its buffer after this many frames.
constexpr Index kHistoryFrames = 16;

Filter hammerstein_fir(Index taps, const HammersteinSettings& settings) {
  require_at_least("taps", taps, 1);
  FilterSettings own;
  own.taps = taps;
  own.signal = settings.complex ? Signal::kComplex : Signal::kReal;
  const Rule usual =
      taps > kMostProjectionTaps
          ? Rule::nlms(kHammersteinNlmsRate)
          : Rule::affine_projection(kHammersteinProjectionRate, kHammersteinProjectionOrder);
  return {std::make_shared<Identity>(), settings.rule.value_or(usual), own};
}

}  // namespace

SPEEDKAF_INLINE Hammerstein::Hammerstein(Index taps, const HammersteinSettings& settings)
    : fir_(hammerstein_fir(taps, settings)), curve_(settings.features, parts()) {}

SPEEDKAF_INLINE Hammerstein::Hammerstein(const Reader& in, const KernelFunctions& functions)
    : fir_(in.section("fir"), functions), curve_(in.section("curve"), functions, parts()) {
  load_shape(in);
  const FilterSettings& settings = fir_.settings();
  in.check(taps() > 0 && fir_.features().kind() == MapKind::kIdentity && settings.linear == 0 &&
               settings.signal != Signal::kComplexTargets && fir_.output_size() == output_size() &&
               (output_size() == 0 || (output_size() == parts() && fir_.input_size() == parts())),
           "fir");
  if (output_size() == 0) return;
  start();
  history_.load(in.section("history"));
  frame_ = in.matrix("frame", frame_.rows(), frame_size());
  filled_ = in.size("filled", frame_size() - 1);
  recent_error_ = in.number("recent_error");
  recent_target_ = in.number("recent_target");
}

SPEEDKAF_INLINE Matrix Hammerstein::curve(const ConstMatrix& samples) {
  require_samples("x", samples, parts());
  const FlushSubnormals flush;
  Matrix values(parts(), samples.cols());
  for (Index first = 0; first < samples.cols(); first += DelayLine::kRoom) {
    poll_interrupt();
    const Index count = std::min(DelayLine::kRoom, samples.cols() - first);
    values.middleCols(first, count) =
        distort(samples.middleCols(first, count)).middleRows(curve_.size(), parts());
  }
  return values;
}

SPEEDKAF_INLINE void Hammerstein::reset() {
  fir_.reset();
  curve_.restart();
  set_shape(0, 0);
}

SPEEDKAF_INLINE void Hammerstein::save(const Writer& out) {
  Model::save(out);
  fir_.save(out.section("fir"));
  curve_.save(out.section("curve"));
  if (output_size() == 0) return;
  history_.save(out.section("history"));
  out.matrix("frame", frame_);
  out.number("filled", filled_);
  out.number("recent_error", recent_error_);
  out.number("recent_target", recent_target_);
}

SPEEDKAF_INLINE void Hammerstein::begin(Index /*inputs*/, Index outputs) {
  require(outputs == parts(),
          "a Hammerstein model has one output; use a model for each column of y");
  start();
}

SPEEDKAF_INLINE void Hammerstein::start() {
  const Index spacing = std::min(1 + ((taps() - 1) / kTapsPerSpacing), kWidestSpacing);
  frame_.setZero(parts() + 2, kMeasuredPerFrame * spacing);
  history_ = DelayLine(taps() + frame_size(), round_up(curve_.size() + parts(), simd::kPanelLanes),
                       kHistoryFrames * frame_size());
  filled_ = 0;
  recent_error_ = recent_target_ = 0;
}

SPEEDKAF_INLINE void Hammerstein::learn(const ConstVector& x, const ConstVector& y, double weight,
                                        VectorRef prediction) {
  learn_in_frame(x, y, Eigen::Map<const Vector>(&weight, 1), prediction);
}

SPEEDKAF_INLINE void Hammerstein::learn_all(const ConstMatrix& samples, const ConstMatrix& targets,
                                            const ConstVector& weights, MatrixRef predictions) {
  for (Index first = 0, count = 0; first < samples.cols(); first += count) {
    count = std::min(frame_size() - filled_, samples.cols() - first);
    learn_in_frame(samples.middleCols(first, count), targets.middleCols(first, count),
                   weights.segment(first, count), predictions.middleCols(first, count));
  }
}

SPEEDKAF_INLINE void Hammerstein::evaluate(const ConstMatrix& samples, MatrixRef predictions,
                                           MatrixRef* deviations) {
  fir_.predict(curve(samples), predictions, deviations);
}

SPEEDKAF_INLINE Eigen::Map<Matrix> Hammerstein::distort(const ConstMatrix& samples) {
  const Index used = curve_.size() + parts();
  const Index rows = round_up(used, simd::kPanelLanes);
  Eigen::Map<Matrix> columns(columns_.room(rows * samples.cols()), rows, samples.cols());
  curve_.terms(samples, columns.topRows(curve_.size()));
  curve_.combine(columns.topRows(curve_.size()), columns.middleRows(curve_.size(), parts()));
  columns.bottomRows(rows - used).setZero();
  require(clearly_bounded(columns) || (columns.array().abs() <= kLargest).all(),
          FeatureMap::kOverflow);
  return columns;
}

SPEEDKAF_INLINE void Hammerstein::learn_in_frame(const ConstMatrix& samples,
                                                 const ConstMatrix& targets,
                                                 const ConstVector& weights,
                                                 MatrixRef predictions) {
  const Index count = samples.cols();
  const Eigen::Map<Matrix> columns = distort(samples);
  fir_.learn_piece(columns.middleRows(curve_.size(), parts()), targets, weights, predictions);
  history_.stage(columns);
  history_.advance(count);
  for (Index j = 0; j < count; ++j, ++filled_) {
    double squared_target = 0;
    for (Index k = 0; k < parts(); ++k) {
      frame_(k, filled_) = targets(k, j) - predictions(k, j);
      squared_target += targets(k, j) * targets(k, j);
    }
    frame_(parts(), filled_) = squared_target;
    frame_(parts() + 1, filled_) = weights[j];
  }
  if (filled_ == frame_size()) finish_frame();
}

SPEEDKAF_INLINE void Hammerstein::finish_frame() {
  filled_ = 0;
  const auto weights = frame_.row(parts() + 1);
  if (weights.maxCoeff() == 0) return;
  for (Index j = 0; j < frame_size(); ++j) {
    if (weights[j] == 0) continue;
    recent_error_ =
        towards(recent_error_, frame_.col(j).head(parts()).squaredNorm(), kHammersteinErrorRate);
    recent_target_ = towards(recent_target_, frame_(parts(), j), kHammersteinErrorRate);
  }
  const Index size = curve_.size();
  if (curve_.cover(history_.latest(frame_size()).topRows(parts()))) {
    refresh_terms();
    curve_.note_terms(history_.latest(reach()).topRows(size), 1);
  } else {
    curve_.note_terms(history_.latest(frame_size()).topRows(size),
                      static_cast<double>(frame_size()) /
                          static_cast<double>(std::max(taps(), kLeastLineSamples)));
  }
  if (recent_target_ == 0) return;

  const double noise = kHammersteinNoise * recent_error_ *
                       (1 + (kHammersteinCaution * (recent_error_ / recent_target_)));
  const Index spacing = frame_size() / kMeasuredPerFrame;
  Eigen::Map<Matrix> filtered = filtered_history();
  for (Index i = kMeasuredPerFrame - 1; i >= 0; --i) {
    const Index j = frame_size() - 1 - (i * spacing);
    if (weights[j] == 0) continue;
    // h has moved since it made this error, and has fitted a part of the sample's noise. So the
    // target is that error on top of what h now makes of u.
    std::array<double, 2> target{};
    for (Index k = 0; k < parts(); ++k) target[k] = frame_(k, j) + filtered(size + k, i);
    curve_.learn(filtered.col(i).head(size), target.data(), noise / weights[j], spacing);
  }
}

SPEEDKAF_INLINE void Hammerstein::refresh_terms() {
  for (Index first = 0; first < reach(); first += frame_size()) {
    auto some = history_.latest(reach()).middleCols(first, std::min(frame_size(), reach() - first));
    curve_.terms(some.topRows(parts()), some.topRows(curve_.size()));
  }
}

SPEEDKAF_INLINE Eigen::Map<Matrix> Hammerstein::filtered_history() {
  // It is one matrix product, with a Toeplitz matrix whose column i is h delayed by i spacings.
  // Those columns overlap in an h that has zeros on both sides.
  const Index spacing = frame_size() / kMeasuredPerFrame;
  const Index margin = frame_size() - spacing;
  const Index depth = taps() + margin;
  const Index rows = history_.channels();
  const Index size = rows * kMeasuredPerFrame;
  double* const room = filtered_.room((2 * size) + depth + margin);
  Eigen::Map<Vector> padded(room + (2 * size), depth + margin);
  padded.head(margin).setZero();
  padded.tail(margin).setZero();
  for (Index part = 0; part < parts(); ++part) {
    const double* const h = fir_.learner().weights().data() + part;
    for (Index i = 0; i < taps(); ++i) padded[margin + i] = h[i * parts()];
    simd::loops().panel_product({history_.latest(depth).data(), rows, depth, rows},
                                {&padded[margin], depth, kMeasuredPerFrame, -spacing},
                                {room + (part * size), rows, kMeasuredPerFrame, rows});
  }
  for (Index k = 0; parts() == 2 && k < size; k += 2) {  // add i times the imaginary part's product
    room[k] -= room[size + k + 1];
    room[k + 1] += room[size + k];
  }
  return {room, rows, kMeasuredPerFrame};
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
