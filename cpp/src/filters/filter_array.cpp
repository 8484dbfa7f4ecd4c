#include "speedkaf/filters/filter_array.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <stdexcept>
#include <string>
#include <utility>

#include "../linalg/vectors.hpp"
#include "../support/parallel.hpp"
#include "../support/subnormals.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

namespace {

/// A filter's step takes about as long as this many multiply-adds of a matrix product, for each
/// number of its state. Memory sets its pace.
constexpr Index kCostOfLaneState = 12;

FilterSettings settings_for(Signal signal) {
  FilterSettings settings;
  settings.signal = signal;
  return settings;
}

/// Checks that an array can hold this filter, and fixes its shapes.
Filter array_prototype(Filter filter) {
  const FilterSettings& settings = filter.settings();
  require(!settings.grow && !filter.gate().skips() && !filter.gate().clips(),
          "the filters of an array cannot grow, skip or clip");
  require(settings.taps == 0 && (filter.eigenmap() == nullptr ||
                                 filter.eigenmap()->settings().symmetry == Symmetry::kNone),
          "the filters of an array have no taps and no symmetry; use a Filter for each");
  require(filter.input_size() != 0, "an array needs the number of inputs; give Identity its size");
  const Index outputs = settings.signal == Signal::kReal ? 1 : 2;
  if (filter.output_size() == 0) {
    Vector unused(outputs);  // a step of weight 0 learns nothing
    filter.step(Vector::Zero(filter.input_size()), Vector::Zero(outputs), unused, 0);
  }
  require(filter.output_size() == outputs, "each filter of an array has one output");
  return filter;
}

/// The places of a group's pending numbers; see FilterArray::pending_size.
struct PendingGroup {
  PendingGroup(double* start, Index features, Index outputs)
      : phi(start),
        errors(phi + (features * kLanes)),
        targets(errors + (outputs * kLanes)),
        weights(targets + (outputs * kLanes)),
        powers(weights + kLanes),
        outside(powers + kLanes),
        peaks(outside + kLanes) {}

  static constexpr Index kSingleNumbers = 4;  ///< weights, powers, outside and peaks
  double *phi, *errors, *targets, *weights, *powers, *outside, *peaks;
};

}  // namespace

template <class Body>
void FilterArray::for_each_batch(Index steps, const Body& body) {
  const Projection* const map = prototype_.features_.projection();
  const Index cost = prototype_.features().cost() + (kCostOfLaneState * learners_.state_size());
  const double operations = static_cast<double>(steps * size()) * static_cast<double>(cost);
  const Index threads =
      map != nullptr ? map->kernel().threads(operations) : threads_for(operations);
  if (threads == 1) {
    const FlushSubnormals flush;
    for (Index first = 0; first < size(); first += batch_size()) {
      poll_interrupt();
      body(work_, first, std::min(batch_size(), size() - first));
    }
    return;
  }
  for_each_block(size(), batch_size(), threads,
                 [&, work = work_](Index first, Index count) mutable { body(work, first, count); });
}

SPEEDKAF_INLINE FilterArray::FilterArray(std::shared_ptr<const FeatureMap> features,
                                         const Rule& rule, Index count, Signal signal)
    : FilterArray(Filter(std::move(features), rule, settings_for(signal)), count) {}

SPEEDKAF_INLINE FilterArray::FilterArray(Eigenmap map, const Rule& rule, Index count, Signal signal)
    : FilterArray(Filter(std::move(map), rule, settings_for(signal)), count) {}

SPEEDKAF_INLINE FilterArray::FilterArray(Filter prototype, Index count)
    : prototype_(array_prototype(std::move(prototype))),
      learners_(prototype_.learner(), count),
      peaks_(Vector::Constant(count, prototype_.peak())) {}

SPEEDKAF_INLINE FilterArray::FilterArray(const Reader& in, const KernelFunctions& functions)
    : prototype_(array_prototype(Filter(in.section("prototype"), functions))),
      learners_(in, prototype_.learner()),
      peaks_(in.vector("peaks", size())) {}

SPEEDKAF_INLINE void FilterArray::require_filter(Index i) const {
  if (i < 0 || i >= size())
    throw std::out_of_range("i is out of range: the array has " + text(size()) + " filters");
}

SPEEDKAF_INLINE Filter FilterArray::operator[](Index i) const {
  require_filter(i);
  Filter filter = prototype_;
  filter.learner_ = learners_.at(i);
  filter.evaluator_.forget_weights();
  filter.set_shape(output_size(), peaks_[i]);
  return filter;
}

SPEEDKAF_INLINE Matrix FilterArray::weights() const {
  const Index outputs = prototype_.learner().weights().cols();
  Matrix all(prototype_.learner().size(), outputs * size());
  for (Index j = 0; j < all.cols(); ++j) all.col(j) = learners_.weights(j / outputs, j % outputs);
  prototype_.rotate_back(all);
  return all;
}

SPEEDKAF_INLINE void FilterArray::step(const ConstMatrix& samples, const ConstMatrix& targets,
                                       MatrixRef predictions) {
  step(Samples(samples), Samples(targets), predictions);
}

SPEEDKAF_INLINE void FilterArray::step(const Samples& samples, const Samples& targets,
                                       MatrixRef predictions) {
  require(require_steps(samples, &targets, predictions) == 1,
          "step takes one row for each filter; use run for several steps");
  // No filter learns until all have been predicted and checked, which saves a copy of the state.
  double* const pending = pending_.room(learners_.groups() * pending_size());
  const auto batch = [&](Index first, Index count) {
    return Batch{first, count, first, pending + (first / kLanes * pending_size())};
  };
  for_each_batch(1, [&](Work& work, Index first, Index count) {
    predict_batch(samples, batch(first, count), predictions, nullptr, work);
    compare_batch(targets, batch(first, count), predictions, work);
  });
  const Uninterrupted whole;
  for_each_batch(1, [&](Work& work, Index first, Index count) {
    learn_batch(batch(first, count), predictions, work);
  });
}

SPEEDKAF_INLINE void FilterArray::run(const ConstMatrix& samples, const ConstMatrix& targets,
                                      MatrixRef predictions) {
  run(Samples(samples), Samples(targets), predictions);
}

SPEEDKAF_INLINE void FilterArray::run(const Samples& samples, const Samples& targets,
                                      MatrixRef predictions) {
  // A batch takes this many steps in a row, while its state is in the cache. Between such rounds,
  // an error or an interrupt can stop the other threads.
  constexpr Index kStepsPerRound = 128;
  const Index steps = require_steps(samples, &targets, predictions);
  all_or_nothing(undo_by_copy(*this), [&] {
    for (Index begin = 0; begin < steps; begin += kStepsPerRound) {
      const Index end = std::min(steps, begin + kStepsPerRound);
      for_each_batch(end - begin, [&](Work& work, Index first, Index count) {
        double* const pending = work.pending.room((1 + (count / kLanes)) * pending_size());
        for (Index t = begin; t < end; ++t) {
          const Batch batch{first, count, (t * size()) + first, pending};
          predict_batch(samples, batch, predictions, nullptr, work);
          compare_batch(targets, batch, predictions, work);
          learn_batch(batch, predictions, work);
        }
      });
    }
  });
}

SPEEDKAF_INLINE void FilterArray::predict(const ConstMatrix& samples, MatrixRef predictions,
                                          MatrixRef* deviations) {
  predict(Samples(samples), predictions, deviations);
}

SPEEDKAF_INLINE void FilterArray::predict(const Samples& samples, MatrixRef predictions,
                                          MatrixRef* deviations) {
  const Index steps = require_steps(samples, nullptr, predictions, deviations);
  for_each_batch(steps, [&](Work& work, Index first, Index count) {
    double* const pending = work.pending.room((1 + (count / kLanes)) * pending_size());
    for (Index t = 0; t < steps; ++t) {
      poll_interrupt();
      predict_batch(samples, {first, count, (t * size()) + first, pending}, predictions, deviations,
                    work);
    }
  });
  FeatureMap::require_finite(predictions);
}

SPEEDKAF_INLINE void FilterArray::reset() { *this = FilterArray(prototype_, size()); }

SPEEDKAF_INLINE void FilterArray::reset(Index i) {
  require_filter(i);
  learners_.reset(i);
  peaks_[i] = prototype_.peak();
}

SPEEDKAF_INLINE void FilterArray::save(const Writer& out) {
  prototype_.save(out.section("prototype"));
  learners_.save(out);
  out.matrix("peaks", peaks_);
}

SPEEDKAF_INLINE Index FilterArray::pending_size() const {
  return (feature_count() + (2 * output_size()) + PendingGroup::kSingleNumbers) * kLanes;
}

SPEEDKAF_INLINE Index FilterArray::require_steps(const Samples& samples, const Samples* targets,
                                                 const MatrixRef& predictions,
                                                 const MatrixRef* deviations) const {
  samples.require_shape("X", input_size());
  if (samples.size() % size() != 0) {
    reject("X has " + text(samples.size()) + " rows, but the array has " + text(size()) +
           " filters; give each a row at every step");
  }
  if (targets != nullptr) {
    require_pairs(samples.size(), targets->size());
    targets->require_shape("y", output_size());
  }
  prototype_.require_room(samples.size(), predictions, deviations);
  return samples.size() / size();
}

SPEEDKAF_INLINE void FilterArray::predict_batch(const Samples& samples, const Batch& batch,
                                                MatrixRef predictions, MatrixRef* deviations,
                                                Work& work) const {
  const Samples::Piece x = samples.piece(batch.column, batch.count, work.samples);
  samples.require_values("X", x, batch.column, AlsoAllow::kNothing, size());
  FeatureBlock& block = work.block;
  block.compute(prototype_.features_, x, true, work.scratch);
  block.measure(prototype_.features_, x, prototype_.traits_.kernel_prior);
  block.require_bounded();

  const Index features = feature_count();
  const Index outputs = output_size();
  const Index stride = pending_size();
  for (Index first = 0; first < batch.count; first += kLanes) {
    const Index count = std::min(kLanes, batch.count - first);
    const Index group = (batch.first + first) / kLanes;
    const PendingGroup pending(batch.pending + (first / kLanes * stride), features, outputs);
    const auto write = [&](const double* numbers, MatrixRef& out) {
      for (Index j = 0; j < outputs; ++j) {
        for (Index i = 0; i < count; ++i)
          out(j, batch.column + first + i) = lanes_at(numbers, j)[i];
      }
    };
    if (count < kLanes) std::fill_n(pending.phi, stride, 0.0);
    simd::loops().transpose(simd::in(block.phi().middleCols(first, count)),
                            {pending.phi, count, features, kLanes});
    for (Index i = 0; i < count; ++i) {
      pending.powers[i] = block.powers()[first + i];
      pending.outside[i] = block.outside()[first + i];
    }
    std::array<double, 2 * kLanes> made;
    learners_.predict(group, pending.phi, made.data());
    write(made.data(), predictions);
    if (deviations == nullptr) continue;
    learners_.deviations(group, pending.phi, lanes_at(pending.outside), made.data(), work.learners);
    write(made.data(), *deviations);
  }
}

SPEEDKAF_INLINE void FilterArray::compare_batch(const Samples& targets, const Batch& batch,
                                                const ConstMatrix& predictions, Work& work) const {
  const Samples::Piece y = targets.piece(batch.column, batch.count, work.targets);
  targets.require_values("y", y, batch.column, AlsoAllow::kNan, size());
  const Index features = feature_count();
  const Index outputs = output_size();
  const Index stride = pending_size();
  const bool may_diverge = prototype_.traits_.may_diverge;
  for (Index first = 0; first < batch.count; first += kLanes) {
    const Index count = std::min(kLanes, batch.count - first);
    const PendingGroup pending(batch.pending + (first / kLanes * stride), features, outputs);
    const double* target = y.col(first).data();
    const double* made = predictions.col(batch.column + first).data();
    for (Index i = 0; i < count;
         ++i, target += y.outerStride(), made += predictions.outerStride()) {
      // The first and the last output are the same one, or the two parts of a complex one.
      const Index last = outputs - 1;
      const bool known = !std::isnan(target[0] + target[last]);
      double peak = peaks_[batch.first + first + i];
      if (known) peak = std::max(peak, std::max(std::abs(target[0]), std::abs(target[last])));
      // A filter that sits out stops no other, while its prediction is a number.
      if (!(std::abs(made[0]) + std::abs(made[last]) <=
            2 * Filter::stable_limit(peak, may_diverge && known))) {
        const std::string which = text(batch.first + first + i);
        Filter::reject_diverged("filter " + which, made[0], peak,
                                "; reset(" + which + ") restarts it alone");
      }
      pending.weights[i] = known ? 1 : 0;
      pending.peaks[i] = peak;
      pending.targets[i] = known ? target[0] : 0;
      pending.targets[(last * kLanes) + i] = known ? target[last] : 0;
      pending.errors[i] = known ? target[0] - made[0] : 0;
      pending.errors[(last * kLanes) + i] = known ? target[last] - made[last] : 0;
    }
  }
}

SPEEDKAF_INLINE void FilterArray::learn_batch(const Batch& batch, MatrixRef predictions,
                                              Work& work) {
  const Index features = feature_count();
  const Index stride = pending_size();
  for (Index first = 0; first < batch.count; first += kLanes) {
    const PendingGroup pending(batch.pending + (first / kLanes * stride), features, output_size());
    const auto withdrawn = learners_.learn(
        (batch.first + first) / kLanes,
        {pending.phi, pending.errors, lanes_at(pending.weights), lanes_at(pending.powers),
         lanes_at(pending.outside), true, nullptr, pending.targets},
        work.learners);
    for (Index i = 0; withdrawn.any() && i < kLanes; ++i) {
      if (withdrawn[i]) predictions.col(batch.column + first + i).setZero();
    }
    std::copy_n(pending.peaks, std::min(kLanes, batch.count - first), &peaks_[batch.first + first]);
  }
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
