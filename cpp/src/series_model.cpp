#include "speedkaf/series_model.hpp"

#include <utility>
#include <vector>

#include "forecast/ar/ar_predictor.hpp"
#include "forecast/narx/narx_predictor.hpp"
#include "review/model_selector.hpp"
#include "review/tuned_column.hpp"
#include "speedkaf/features/feature_map.hpp"
#include "speedkaf/io/archive.hpp"
#include "speedkaf/support/errors.hpp"
#include "speedkaf/support/undo.hpp"
#include "support/parallel.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

namespace {

/// A selector of one column that is never reviewed.
std::unique_ptr<detail::ModelSelector> selector_of(detail::ArPredictor predictor) {
  return std::make_unique<detail::ModelSelector>(
      std::vector{detail::TunedColumn(std::move(predictor))});
}

}  // namespace

SPEEDKAF_INLINE SeriesModel::SeriesModel(Lags lags, Lags input_lags, const Vector& means,
                                         const Vector& scales, const EnsembleSettings& settings)
    : selector_(selector_of({{std::move(lags), std::move(input_lags)},
                             detail::guards_for(means, scales, 1),
                             settings})) {}

SPEEDKAF_INLINE SeriesModel::SeriesModel(const Reader& in)
    : selector_(selector_of(detail::ArPredictor(in))) {
  for (detail::NarxPredictor& group :
       detail::ModelSelector::load_groups(in, kUnlimited, inputs())) {
    if (group.columns() == std::vector<Index>{0}) selector_->add(std::move(group));
  }
}

SPEEDKAF_INLINE SeriesModel::SeriesModel(const SeriesModel& other)
    : selector_(std::make_unique<detail::ModelSelector>(*other.selector_)) {}

SPEEDKAF_INLINE SeriesModel& SeriesModel::operator=(const SeriesModel& other) {
  if (this != &other) *this = SeriesModel(other);
  return *this;
}

SPEEDKAF_INLINE SeriesModel::SeriesModel(SeriesModel&& other) noexcept = default;
SPEEDKAF_INLINE SeriesModel& SeriesModel::operator=(SeriesModel&& other) noexcept = default;
SPEEDKAF_INLINE SeriesModel::~SeriesModel() = default;

SPEEDKAF_INLINE Index SeriesModel::inputs() const { return selector_->inputs(); }

SPEEDKAF_INLINE void SeriesModel::restart() { selector_->restart(); }

SPEEDKAF_INLINE SeriesModel::Prediction SeriesModel::step(double y, const ConstVector& u) {
  require(u.size() == inputs(), "u must have one value for each input");
  sample_.resize(inputs() + 1);
  made_.resize(detail::ModelSelector::kNumbers);
  sample_ << y, u;
  selector_->check(sample_);
  selector_->advance(sample_, made_);
  return {made_[0], made_[1], made_[2], made_[3]};
}

SPEEDKAF_INLINE void SeriesModel::run(const ConstMatrix& samples, MatrixRef out) {
  selector_->check(samples);
  require(out.rows() == detail::ModelSelector::kNumbers && out.cols() == samples.cols(),
          "out needs four rows, and a column per sample");
  all_or_nothing(undo_by_copy(*this), [&] {
    for (Index t = 0; t < samples.cols(); ++t) {
      if (t % FeatureMap::kBlock == 0) poll_interrupt();
      selector_->advance(samples.middleCols(t, 1), out.middleCols(t, 1));
    }
  });
}

SPEEDKAF_INLINE Vector SeriesModel::forecast(const ConstMatrix& future) {
  return selector_->outlooks(future, nullptr)[0].means;
}

SPEEDKAF_INLINE Vector SeriesModel::forecast_deviations(const ConstMatrix& future) {
  return selector_->outlooks(future, nullptr)[0].deviations;
}

SPEEDKAF_INLINE Matrix SeriesModel::quantiles(const ConstMatrix& future,
                                              const ConstVector& levels) {
  return selector_->quantiles(future, levels)[0];
}

SPEEDKAF_INLINE Vector SeriesModel::simulate(const ConstMatrix& samples, Index given) {
  return selector_->simulate(samples, given).row(0);
}

SPEEDKAF_INLINE void SeriesModel::save(const Writer& out) { selector_->save(out); }

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
