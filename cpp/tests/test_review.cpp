// When models are chosen again, and which of them answers.
#include <doctest/doctest.h>

#include <cmath>
#include <stdexcept>
#include <utility>
#include <vector>

#include "data.hpp"
#include "review/model_selector.hpp"
#include "review/review_loop.hpp"
#include "review/schedule.hpp"
#include "review/tuned_column.hpp"
#include "small_narx.hpp"

namespace speedkaf::tests {
namespace {

/// Sample number t of its stream is t. A review lists the samples so far as negative numbers, and
/// catching up adds the later ones as they are. So a result shows who was given what, in what
/// order.
class ListingLoop final : public ReviewLoop<std::vector<Count>> {
 public:
  static constexpr Count kStart = 20, kDelay = 15;

  ListingLoop() : ReviewLoop({Schedule::kCheckEvery, kStart}) {}
  explicit ListingLoop(const Reader& in) : ReviewLoop({Schedule::kCheckEvery}) {
    seen_ = in.count("seen");
    load_loop(in, seen_);
  }

  [[nodiscard]] Count seen() const override { return seen_; }

  void step_until(Count end, bool may_begin = true) {
    while (seen_ < end) {
      ++seen_;
      attend(1, may_begin);
    }
  }

  void save(const Writer& out) {
    out.number("seen", seen_);
    save_loop(out);
  }

  /// The result of a review that began at the count `start`.
  static std::vector<Count> expected(Count start) {
    std::vector<Count> list;
    for (Count t = 1; t <= start + kDelay; ++t) list.push_back(t <= start ? -t : t);
    return list;
  }

  std::vector<Count> adopted;

 private:
  bool run_check() override {
    schedule_.next_check = Schedule::kNever;
    return true;
  }

  void begin_review(Index age) override {
    const Count start = seen_ - age;
    const auto work = [start] {
      std::vector<Count> list;
      for (Count t = 1; t <= start; ++t) list.push_back(-t);
      return list;
    };
    begin(work, start, start + kDelay);
  }

  void replay(std::vector<Count>& list, Index age) override { list.push_back(seen_ - age); }

  void adopt(std::vector<Count>& list, Count /*start*/) override { adopted = list; }

  void save_result(std::vector<Count>& list, const Writer& out) override {
    out.matrix("list", Eigen::VectorX<Count>::Map(list.data(), list.size()).cast<double>());
  }

  std::vector<Count> load_result(const Reader& in) override {
    const Eigen::VectorX<Count> list = in.vector("list").cast<Count>();
    return {list.begin(), list.end()};
  }

  Count seen_ = 0;
};

/// Settings that leave a review nothing to search, so that it is quick.
ForecasterSettings quick_review_settings() {
  ForecasterSettings request;
  request.lags = Lags{1};
  request.input_lags = Lags{0};
  request.sigma = request.forgetting = 1;
  request.noise = 1e-3;
  request.max_centers = 6;
  request.warmup = 20;
  return request;
}

Vector column_predictions(TunedColumn& column, const Matrix& samples) {
  Vector means(samples.cols());
  for (Index t = 0; t < samples.cols(); ++t)
    means[t] = column.step(samples(0, t), samples.col(t).tail(1)).mean;
  return means;
}

Count column_tuned_at(TunedColumn& column) {
  const Archive archive = archive_of(column);
  return Reader(archive).section("model").count("tuned_at");
}

/// A group of two columns. It won the first on held-out rows, and lost the second. It is failing
/// once its error is `handicap` times the ArPredictor's.
NarxPredictor group_for_first_column(double handicap) {
  const HorizonErrors errors{HorizonGrid()};
  return {{0, 1},
          SmallNarx(0).online(),
          {{errors, 0.1, true, 1, handicap}, {errors, 0.1, false, 0, handicap}},
          true};
}

/// The means of the predictions of one sample.
Vector selector_means(ModelSelector& selector, const Vector& sample) {
  Vector out(ModelSelector::kNumbers * selector.outputs());
  selector.advance(sample, out);
  return out.reshaped(ModelSelector::kNumbers, selector.outputs()).row(0);
}

}  // namespace

TEST_CASE("checks follow each of the first samples, then double, then keep to the interval") {
  Schedule schedule{100};
  std::vector<Count> checks;
  for (; schedule.next_check < 400; schedule.plan_check(schedule.next_check))
    checks.push_back(schedule.next_check);
  checks.erase(checks.begin(), checks.begin() + 13);
  CHECK(checks == std::vector<Count>{14, 15, 16, 32, 64, 128, 228, 328});
  schedule.tuned_at = 50;
  CHECK_FALSE(schedule.doubled(99));
  CHECK(schedule.doubled(100));
  CHECK_FALSE(Schedule::worsened(0, 0));
  CHECK(Schedule::worsened(2.1, 1));
}

TEST_CASE("a review gives the same result at the same sample, however its work is done") {
  constexpr Count kEnd = ListingLoop::kStart + ListingLoop::kDelay;
  const auto finish = [](ListingLoop& loop) {
    loop.step_until(kEnd - 1);
    CHECK(loop.adopted.empty());
    loop.step_until(kEnd);
    CHECK(loop.adopted == ListingLoop::expected(ListingLoop::kStart));
  };
  for (Count pause = ListingLoop::kStart - 1; pause < kEnd; ++pause) {
    CAPTURE(pause);
    ListingLoop plain;
    plain.step_until(pause);
    CHECK(plain.must_wait() == (pause == kEnd - 1));
    ListingLoop threaded = plain;
    threaded.offer_work();
    ListingLoop copy_of_threaded = threaded;
    ListingLoop finished = plain;
    finished.finish_work();
    CHECK_FALSE(finished.must_wait());
    ListingLoop copy_of_finished = finished;
    const Archive archive = archive_of(finished);
    ListingLoop loaded(Reader(archive).section("model"));
    CHECK_FALSE(loaded.must_wait());
    ListingLoop saved_at_once = plain;
    CHECK((archive_of(saved_at_once).arrays == archive.arrays));
    for (ListingLoop* loop :
         {&plain, &threaded, &copy_of_threaded, &finished, &copy_of_finished, &loaded})
      finish(*loop);
  }
}

TEST_CASE("a review that is held back begins when it is allowed to") {
  ListingLoop loop;
  loop.step_until(40, false);
  loop.step_until(41 + ListingLoop::kDelay);
  CHECK(loop.adopted == ListingLoop::expected(41));
}

TEST_CASE("a saved review that should have ended is refused") {
  ListingLoop loop;
  loop.step_until(ListingLoop::kStart + 1);
  Archive archive = archive_of(loop);
  Writer(archive).section("model").number("review_age", ListingLoop::kDelay);
  CHECK_THROWS_AS(ListingLoop(Reader(archive).section("model")), std::invalid_argument);
}

TEST_CASE("a column predicts from the end of its warm-up, and is reviewed as its stream doubles") {
  const Matrix samples = driven_series(70, 0);
  for (const bool retune : {false, true}) {
    ForecasterSettings request = quick_review_settings();
    request.retune = retune;
    TunedColumn column(request, 1);
    CHECK(column_predictions(column, samples.leftCols(19)).array().isNaN().all());
    CHECK_THROWS_AS(static_cast<void>(column.model()), NotFitted);
    CHECK(column_predictions(column, samples.middleCols(19, 1)).hasNaN());
    REQUIRE(column.ready());
    const Count first = column_tuned_at(column);
    const Vector means = column_predictions(column, samples.rightCols(50));
    const Vector errors = means - samples.row(0).tail(50).transpose();
    CHECK(errors.tail(20).norm() / std::sqrt(20.0) < 0.15);
    CHECK(column.history().latest(50).row(2) == means.transpose());
    CHECK((column_tuned_at(column) >= 2 * first) == retune);
  }
}

TEST_CASE("a column that is saved during a review goes on as if it had not been") {
  const Matrix samples = driven_series(66, 1);
  for (const Index pause : {17, 45}) {
    TunedColumn column(quick_review_settings(), 1);
    column_predictions(column, samples.leftCols(pause));
    const Archive archive = archive_of(column);
    const Reader saved = Reader(archive).section("model");
    REQUIRE(saved.has("review_age"));
    TunedColumn loaded(saved);
    const Matrix rest = samples.rightCols(samples.cols() - pause);
    CHECK(column_predictions(loaded, rest).tail(20) == column_predictions(column, rest).tail(20));
  }
}

TEST_CASE("a column that is empty through its warm-up is ready soon after its first values") {
  Matrix samples = driven_series(33, 0);
  samples.row(0).head(30).setConstant(kMissing);
  TunedColumn column(quick_review_settings(), 1);
  column_predictions(column, samples.leftCols(30));
  CHECK_FALSE(column.ready());
  CHECK(std::isnan(column.last_value()));
  column_predictions(column, samples.rightCols(3));
  CHECK(column.ready());
  CHECK(column.last_value() == samples(0, 32));
}

TEST_CASE("settings that were chosen on a constant are chosen again, even without retune") {
  Matrix samples = driven_series(400, 0);
  samples.row(0).head(24).setZero();
  ForecasterSettings request = quick_review_settings();
  request.retune = false;
  TunedColumn column(request, 1);
  column_predictions(column, samples.leftCols(24));
  const Count first = column_tuned_at(column);
  column_predictions(column, samples.rightCols(376));  // the guard first takes the new unit
  CHECK(column_tuned_at(column) > first);
}

TEST_CASE("a group answers only for a column that it has won, and only while it does well") {
  const Matrix samples = coupled_series(40, 0);
  std::vector<TunedColumn> columns(2, TunedColumn(quick_review_settings(), 1));
  for (Index i = 0; i < 2; ++i) columns[i].fit({select_columns(samples.leftCols(12), {i}, 1)});
  ModelSelector apart(std::move(columns));
  ModelSelector joined = apart;
  ModelSelector failing = apart;
  NarxPredictor group = group_for_first_column(1e6);
  joined.add(group);
  failing.add(group);
  failing.add(group_for_first_column(1e-6));
  CHECK(failing.groups().size() == 1);

  std::vector<Prediction> made(2);
  Vector of_apart;
  Vector of_joined;
  for (Index t = 12; t < 20; ++t) {
    group.step(samples.col(t), made.data());
    of_apart = selector_means(apart, samples.col(t));
    of_joined = selector_means(joined, samples.col(t));
    CHECK(of_joined[1] == of_apart[1]);
    CHECK(selector_means(failing, samples.col(t)) == of_apart);
  }
  CHECK(of_joined[0] == made[0].mean);
  CHECK(of_joined[0] != of_apart[0]);

  const Matrix future = samples.bottomRightCorner(1, 3);
  Matrix unknown = Matrix::Constant(3, 3, kMissing);
  unknown.row(2) = future;
  const std::vector<Outlook> ahead = joined.outlooks(future, nullptr);
  CHECK(ahead[0].means[0] == group.forecast(unknown, nullptr, {})[0].means[0]);
  CHECK(ahead[1].means == apart.outlooks(future, nullptr)[1].means);
  CHECK(joined.simulation_share(0) == 1);
  CHECK(joined.simulation_share(1) == 0);

  // The group needs both columns, so it hands the first over when the second is missing.
  REQUIRE(joined.group_forecasts(0));
  for (Index t = 20; t < 23; ++t)
    selector_means(joined, Eigen::Vector3d(samples(0, t), kMissing, samples(2, t)));
  CHECK_FALSE(joined.group_forecasts(0));
}

}  // namespace speedkaf::tests
