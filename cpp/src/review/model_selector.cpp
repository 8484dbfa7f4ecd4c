#include "model_selector.hpp"

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <string>
#include <utility>

#include "../forecast/intermittent.hpp"
#include "speedkaf/support/errors.hpp"

namespace speedkaf::detail {
namespace {

/// Intermittent demand goes by so many of its latest samples: twice its longest memory.
constexpr Index kIntermittentRows = 1600;

}  // namespace

SPEEDKAF_INLINE ModelSelector::ModelSelector(std::vector<TunedColumn> tuned_columns)
    : columns_(std::move(tuned_columns)), memberships_(columns_.size()) {}

SPEEDKAF_INLINE NarxPredictor* ModelSelector::group_of(Index column) {
  return memberships_.at(column).group < 0 ? nullptr : &groups_[memberships_[column].group];
}

SPEEDKAF_INLINE bool ModelSelector::group_forecasts(Index column) {
  const NarxPredictor* const group = group_of(column);
  return group != nullptr && group->forecasts(memberships_[column].member, ar_predictor(column));
}

SPEEDKAF_INLINE double ModelSelector::simulation_share(Index column) {
  const NarxPredictor* const group = group_of(column);
  return group == nullptr
             ? 0
             : group->simulation_share(memberships_[column].member, ar_predictor(column));
}

SPEEDKAF_INLINE void ModelSelector::add(NarxPredictor group) {
  for (const Index column : group.columns()) {
    if (memberships_[column].group < 0) continue;
    groups_.erase(groups_.begin() + memberships_[column].group);
    index_memberships();
  }
  groups_.push_back(std::move(group));
  index_memberships();
}

SPEEDKAF_INLINE void ModelSelector::check(const ConstMatrix& samples) const {
  require(samples.rows() == outputs() + inputs(), "a sample is y and then every input");
  for (Index i = 0; i < outputs(); ++i)
    columns_[i].check(samples.middleRows(i, 1), samples.bottomRows(inputs()));
}

SPEEDKAF_INLINE void ModelSelector::advance(const ConstMatrix& samples, MatrixRef out) {
  const auto write = [&](Index i, Index t, const Prediction& made) {
    out.col(t).segment(kNumbers * i, kNumbers) << made.mean, made.deviation, made.kernel,
        made.linear;
  };
  const auto u = samples.bottomRows(inputs());
  // A column in no group takes all of the samples in one go, while its model is in the cache.
  for (Index i = 0; i < outputs(); ++i) {
    for (Index t = 0; memberships_[i].group < 0 && t < samples.cols(); ++t)
      write(i, t, columns_[i].step(samples(i, t), u.col(t)));
  }
  for (NarxPredictor& group : groups_) {
    for (Index t = 0; t < samples.cols(); ++t) {
      for (const Index i : group.columns()) {
        const TunedColumn& column = columns_[i];
        memberships_[i].served =
            group_forecasts(i) && !is_special(i, column.timetable().at(column.seen()));
      }
      const Prediction* const made = step_group(group, samples.col(t));
      for (Index k = 0; k < group.size(); ++k) {
        const Index i = group.columns()[k];
        write(i, t,
              memberships_[i].served ? columns_[i].stand_by(samples(i, t), u.col(t), made[k])
                                     : columns_[i].step(samples(i, t), u.col(t)));
      }
    }
  }
}

SPEEDKAF_INLINE const Prediction* ModelSelector::step_group(NarxPredictor& group,
                                                            const ConstVector& sample) {
  own_sample_.resize(sample.size());
  made_.resize(columns_.size());
  for (Index k = 0; k < group.size(); ++k) own_sample_[k] = sample[group.columns()[k]];
  own_sample_.segment(group.size(), inputs()) = sample.tail(inputs());
  group.step(own_sample_.head(group.size() + inputs()), made_.data());
  return made_.data();
}

SPEEDKAF_INLINE std::vector<Outlook> ModelSelector::outlooks(const ConstMatrix& future,
                                                             const Matrix* past,
                                                             const Moments& past_moments) {
  require(future.cols() != 0, "there are no steps to forecast; ask for at least one");
  if (past != nullptr) {
    require(past->cols() != 0, "past has no samples");
    check(*past);
    require(!past->topRows(outputs()).array().isNaN().all(), "past has only missing values");
    require(past_moments.empty() ||
                static_cast<Index>(past_moments.size()) == past->cols() + future.cols(),
            "there must be a moment for each sample of the past and each step, or none");
    require_moments(past_moments);
  }
  columns_[0].check_inputs(future);
  Matrix samples = Matrix::Constant(outputs() + inputs(), future.cols(), kMissing);
  samples.bottomRows(inputs()) = future;
  const Moments moments = past != nullptr
                              ? past_moments
                              : columns_[0].timetable().between(columns_[0].seen(), future.cols());
  const Index first_step = past != nullptr ? past->cols() : 0;  // among the moments
  std::vector<Outlook> made(columns_.size(), {Vector(future.cols()), Vector(future.cols())});
  std::vector<Predictor*> answerers(columns_.size());
  for (Index i = 0; i < outputs(); ++i) answerers[i] = answering(i, past != nullptr).predictor;
  Eigen::Array<bool, Eigen::Dynamic, Eigen::Dynamic> special(outputs(), future.cols());
  for (Index i = 0; i < outputs(); ++i) {
    for (Index t = 0; t < future.cols(); ++t)
      special(i, t) = group_of(i) != nullptr && is_special(i, moment_at(moments, first_step + t));
  }
  // The ArPredictors come first. A group then reads their forecasts, in `samples`, for any of its
  // members for which it does not answer.
  for (const auto& [predictor, columns] : predictors()) {
    // Whether it answers for column i at step t.
    const auto answers = [&, self = predictor](Index i, Index t) {
      return self == (special(i, t) ? &ar_predictor(i) : answerers[i]);
    };
    const auto is_needed = [&](Index i) {
      for (Index t = 0; t < future.cols(); ++t) {
        if (answers(i, t)) return true;
      }
      return false;
    };
    if (std::none_of(columns.begin(), columns.end(), is_needed)) continue;
    const Matrix own_past = past == nullptr ? Matrix() : select_columns(*past, columns, inputs());
    const std::vector<Outlook> own = predictor->forecast(
        select_columns(samples, columns, inputs()), past == nullptr ? nullptr : &own_past, moments);
    for (std::size_t k = 0; k < columns.size(); ++k) {
      const Index i = columns[k];
      const Bounds& bounds = ar_predictor(i).bounds();
      for (Index t = 0; t < future.cols(); ++t) {
        if (!answers(i, t)) continue;
        made[i].means[t] = samples(i, t) = bounds.clamped(own[k].means[t]);
        made[i].deviations[t] = own[k].deviations[t];
      }
    }
  }
  return made;
}

SPEEDKAF_INLINE std::vector<Matrix> ModelSelector::quantiles(const ConstMatrix& future,
                                                             const ConstVector& levels) {
  require(levels.size() != 0 && (levels.array() > 0 && levels.array() < 1).all(),
          "levels must be between 0 and 1, such as [0.1, 0.5, 0.9]");
  const std::vector<Outlook> made = outlooks(future, nullptr);
  std::vector<Matrix> tables;
  tables.reserve(made.size());
  for (Index i = 0; i < outputs(); ++i) tables.push_back(column_quantiles(i, made[i], levels));
  return tables;
}

SPEEDKAF_INLINE Matrix ModelSelector::column_quantiles(Index column, const Outlook& made,
                                                       const ConstVector& levels) {
  const auto [predictor, output] = answering(column, false);
  Matrix table = predictor->errors(output).quantiles(made.means, made.deviations, levels);
  const Matrix latest = columns_[column].history().latest(kIntermittentRows);
  if (const auto demand =
          Intermittent::of(latest.row(0).transpose(), latest.bottomRows(1).transpose())) {
    for (Index t = 0; t < table.rows(); ++t) {
      if (demand->serves(made.means[t], predictor->typical_error(output, t + 1)))
        table.row(t) = demand->quantiles(made.means[t], levels);
    }
  }
  // Adding 0 turns −0 into 0.
  if (ar_predictor(column).bounds().is_whole()) table = table.array().round() + 0.0;
  return within_bounds(column, table);
}

SPEEDKAF_INLINE Matrix ModelSelector::simulate(const ConstMatrix& samples, Index given,
                                               bool* held) {
  require(given >= 0 && given <= samples.cols(), "there are fewer samples than are given");
  check(samples);
  const std::vector<Listed> all = predictors();
  Matrix paths = Matrix::Zero(outputs(), samples.cols() - given);
  // Each group takes its share of a column, and then the ArPredictor takes what is left. That
  // includes the share of a group whose run has diverged.
  Vector left = Vector::Ones(outputs());
  for (auto one = all.rbegin(); one != all.rend() && paths.cols() != 0; ++one) {
    const auto share = [&](Index i) {
      return one->predictor == group_of(i) ? simulation_share(i) : left[i];
    };
    if (std::none_of(one->columns.begin(), one->columns.end(), share)) continue;
    const Matrix own =
        one->predictor->simulate(select_columns(samples, one->columns, inputs()), given);
    for (Index k = 0; k < own.rows(); ++k) {
      const Index i = one->columns[k];
      if (one->predictor == group_of(i) && own.row(k).hasNaN()) continue;
      paths.row(i) += share(i) * within_bounds(i, own.row(k));
      left[i] -= share(i);
    }
  }
  for (Index i = 0; i < outputs() && paths.cols() != 0; ++i) {
    Vector path = paths.row(i);
    if (!ar_predictor(i).hold_simulation(select_columns(samples, {i}, inputs()), given, path))
      continue;
    paths.row(i) = path;
    if (held != nullptr) *held = true;
  }
  return paths;
}

SPEEDKAF_INLINE void ModelSelector::freeze() {
  for (TunedColumn& column : columns_) column.model().freeze();
  for (NarxPredictor& group : groups_) group.narx().freeze();
}

SPEEDKAF_INLINE void ModelSelector::keep_units() {
  for (TunedColumn& column : columns_) column.model().keep_unit();
  for (NarxPredictor& group : groups_) group.narx().keep_units();
}

SPEEDKAF_INLINE void ModelSelector::restart() {
  for (const Listed& one : predictors()) one.predictor->restart();
}

SPEEDKAF_INLINE void ModelSelector::save(const Writer& out) {
  for (Index i = 0; i < outputs(); ++i) columns_[i].save(place_of(out, i));
  save_groups(groups_, out);
}

SPEEDKAF_INLINE void ModelSelector::save_groups(std::vector<NarxPredictor>& groups,
                                                const Writer& out) {
  for (std::size_t g = 0; g < groups.size(); ++g)
    groups[g].save(out.section("group" + std::to_string(g)));
}

SPEEDKAF_INLINE ModelSelector ModelSelector::load(const Reader& in) {
  std::vector<TunedColumn> tuned_columns;
  tuned_columns.emplace_back(in);
  for (Index i = 1; place_of(in, i).has("seen"); ++i) {
    tuned_columns.emplace_back(place_of(in, i));
    place_of(in, i).check(
        tuned_columns[i].inputs() == tuned_columns[0].inputs() &&
            tuned_columns[i].seen() == tuned_columns[0].seen() &&
            tuned_columns[i].history().size() == tuned_columns[0].history().size(),
        "seen");
  }
  ModelSelector selector(std::move(tuned_columns));
  for (const NarxPredictor& group : load_groups(in, selector.outputs(), selector.inputs())) {
    for (const Index i : group.columns())
      in.check(selector.columns_[i].ready() && selector.group_of(i) == nullptr, "group");
    selector.add(group);
  }
  return selector;
}

SPEEDKAF_INLINE std::vector<NarxPredictor> ModelSelector::load_groups(const Reader& in,
                                                                      Index outputs, Index inputs) {
  std::vector<NarxPredictor> groups;
  for (Index g = 0; in.section("group" + text(g)).has("columns"); ++g)
    groups.emplace_back(in.section("group" + text(g)), outputs, inputs);
  return groups;
}

SPEEDKAF_INLINE std::vector<ModelSelector::Listed> ModelSelector::predictors() {
  std::vector<Listed> all;
  all.reserve(columns_.size() + groups_.size());
  for (Index i = 0; i < outputs(); ++i) all.push_back({&ar_predictor(i), {i}});
  for (NarxPredictor& group : groups_) all.push_back({&group, group.columns()});
  return all;
}

SPEEDKAF_INLINE ModelSelector::Source ModelSelector::answering(Index column, bool another_past) {
  NarxPredictor* const group = group_of(column);
  const Index k = memberships_[column].member;
  if (group != nullptr &&
      (another_past ? group->fit_to_forecast(k, ar_predictor(column)) : group_forecasts(column)))
    return {group, k};
  return {&ar_predictor(column), 0};
}

SPEEDKAF_INLINE bool ModelSelector::is_special(Index column, const Moment& moment) {
  return !std::isnan(moment.time) && ar_predictor(column).calendar().effect(moment) != 0;
}

SPEEDKAF_INLINE void ModelSelector::index_memberships() {
  std::fill(memberships_.begin(), memberships_.end(), Membership());
  for (Index g = 0; g < static_cast<Index>(groups_.size()); ++g) {
    for (Index k = 0; k < groups_[g].size(); ++k) memberships_[groups_[g].columns()[k]] = {g, k};
  }
}

SPEEDKAF_INLINE Matrix ModelSelector::within_bounds(Index column, Matrix values) {
  for (Index i = 0; i < values.size(); ++i)
    values(i) = ar_predictor(column).bounds().clamped(values(i));
  return values;
}

}  // namespace speedkaf::detail
