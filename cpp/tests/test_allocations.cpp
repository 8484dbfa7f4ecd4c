// A step in the steady state does not allocate. Eigen calls malloc, so that is what is counted.
#include <doctest/doctest.h>

#include <cstdlib>

#include "small_narx.hpp"

#ifdef __has_feature
#if __has_feature(address_sanitizer) || __has_feature(thread_sanitizer)
#define SPEEDKAF_SANITIZED
#endif
#endif
#if defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__)
#define SPEEDKAF_SANITIZED
#endif

namespace {
thread_local volatile int allocations = 0;  // compilers assume that malloc changes no variable
}

#if defined(SPEEDKAF_SANITIZED)
constexpr bool kCanCount = true;
extern "C" void __sanitizer_malloc_hook(const volatile void* /*block*/, std::size_t /*size*/) {
  ++allocations;
}
#elif defined(__GLIBC__)
constexpr bool kCanCount = true;
extern "C" {
void* __libc_malloc(std::size_t size);
void* __libc_calloc(std::size_t count, std::size_t size);
void* __libc_realloc(void* block, std::size_t size);

void* __libc_memalign(std::size_t alignment, std::size_t size);

void* aligned_alloc(std::size_t alignment, std::size_t size) noexcept {
  ++allocations;
  return __libc_memalign(alignment, size);
}
void* malloc(std::size_t size) noexcept {
  ++allocations;
  return __libc_malloc(size);
}
void* calloc(std::size_t count, std::size_t size) noexcept {
  ++allocations;
  return __libc_calloc(count, size);
}
void* realloc(void* block, std::size_t size) noexcept {
  ++allocations;
  return __libc_realloc(block, size);
}
}
#else
constexpr bool kCanCount = false;
#endif

namespace speedkaf::tests {
namespace {

/// The allocations of a pass that follows `warm_ups` others.
int steady_allocations(const std::function<void()>& pass, int warm_ups) {
  for (int i = 0; i < warm_ups; ++i) pass();
  const int before = allocations;
  pass();
  return allocations - before;
}

/// Every other row is predicted before it is learned.
int steady_allocations(Model& model, const Matrix& rows, int warm_ups = 1) {
  const Matrix targets = targets_of(rows);
  const bool asks = model.kind() == ModelKind::kFilter;
  const auto pass = [&] {
    for (Index j = 0; j < rows.cols(); ++j) {
      if (asks && j % 2 == 1) model.predict(rows.col(j));
      model.step(rows.col(j), targets(j));
    }
  };
  return steady_allocations(pass, warm_ups);
}

}  // namespace

TEST_SUITE("allocations" * doctest::skip(!kCanCount)) {
  TEST_CASE("the count sees the allocations of Eigen and of new") {
    Matrix matrix;
    std::string text;
    CHECK(steady_allocations([&] { matrix.setOnes(9, 9); }, 0) == 1);
    CHECK(steady_allocations([&] { text.resize(999); }, 0) == 1);
  }

  TEST_CASE("no rule allocates, on any map, in double or float") {
    constexpr Index kSize = 6;
    const Matrix rows = random_rows(2, 12, 0);
    const Matrix wide = random_rows(kSize, 12, 0);
    const Kernel sum =
        Kernel::gaussian(0.6) + Kernel::matern(Vector::Ones(2), 2.5) + Kernel::polynomial(2, 1);
    const Eigenmap map = fitted(sum, {{}, kSize}, rows);
    const std::vector<Rule> rules = every_rule(kSize);
    for (std::size_t i = 0; i < rules.size(); ++i) {
      std::vector<Filter> filters{Filter(std::make_shared<Identity>(kSize), rules[i]),
                                  Filter(random_fourier(2, kSize), rules[i]),
                                  Filter(std::make_shared<Taylor>(Vector::Ones(2), 2), rules[i]),
                                  Filter(map, rules[i]), Filter(map, rules[i], {{}, false, true})};
      for (std::size_t j = 0; j < filters.size(); ++j) {
        INFO("rule ", i, ", map ", j);
        CHECK(steady_allocations(filters[j], j == 0 ? wide : rows) == 0);
      }
    }
  }

  TEST_CASE("blocks of floats do not allocate, through a pause and a rise in level") {
    Eigen::VectorXf x = random_rows(4000, 1, 0).cast<float>();
    x.segment(1000, 1000) *= 1e-4F;
    const Eigen::VectorXf y = x.array().tanh() + (0.01F * x.reverse().array());
    Eigen::VectorXf made = y;
    const auto allocations_of = [&](Model&& model, Index parts = 1) {
      const auto pass = [&] {
        x *= 1.5F;
        for (Index i = 0; i < x.size(); i += 160)
          model.process(&x[i], &y[i], &made[i], 160 / parts, parts, parts);
      };
      return steady_allocations(pass, 1);
    };
    FilterSettings settings;
    for (const Index taps : {6, 70}) {
      CAPTURE(taps);
      settings.taps = taps;
      for (const Rule& rule : {Rule::nlms(0.5), Rule::nlms(0.5, 1e-6), Rule::rls(0.999),
                               Rule::affine_projection(0.5, 2)})
        CHECK(allocations_of(Filter(std::make_shared<Identity>(), rule, settings)) == 0);
      const Eigenmap map = fitted(Kernel::gaussian(3.0), {{}, 6}, random_rows(taps, 12, 0));
      CHECK(allocations_of(Filter(map, Rule::nlms(0.5), settings)) == 0);
      CHECK(allocations_of(Hammerstein(taps)) == 0);
      CHECK(allocations_of(Hammerstein(taps, {true}), 2) == 0);
    }
  }

  TEST_CASE("the step of an array does not allocate, under any rule") {
    const Index limit = thread_limit.exchange(1);
    const Matrix rows = random_rows(2, 19, 0);
    const Matrix targets = targets_of(rows);
    Matrix made(1, rows.cols());
    for (const Rule& rule : every_rule(6)) {
      FilterArray array(fitted(Kernel::gaussian(0.6), {{}, 6}, rows), rule, rows.cols());
      CHECK(steady_allocations([&] { array.step(rows, targets, made); }, 2) == 0);
    }
    thread_limit = limit;
  }

  TEST_CASE("skipping, clipping, weights and complex signals do not allocate") {
    const Matrix rows = random_rows(2, 110, 0);
    const Matrix targets = targets_of(rows, 2) + (0.1 * random_rows(2, 110, 1));
    const Eigenmap map = fitted(Kernel::gaussian(0.6), {{0.3}, 20}, rows);
    std::vector<Filter> filters{Filter(map, Rule::tracker(0.1), gated(growing())),
                                Filter(map, Rule::lms(0.1), gated({{}, false, true}))};
    for (const Rule& rule :
         {Rule::rls(0.9), Rule::diagonal_tracker(0.1), Rule::affine_projection(0.5, 2)})
      filters.emplace_back(std::make_shared<Identity>(), rule, gated({}, Signal::kComplex));
    Vector prediction(2);
    for (Filter& filter : filters) {
      Index skipped = 0;
      const auto pass = [&] {
        for (Index j = 0; j < rows.cols(); ++j) {
          filter.step(rows.col(j), targets.col(j), prediction, 0.5);
          skipped += filter.last_weight() == 0 ? 1 : 0;
        }
      };
      for (int i = 0; i < 30; ++i) pass();  // until each backtest has held all centres
      CHECK(steady_allocations(pass, 0) == 0);
      CHECK(skipped > 0);
    }
  }

  TEST_CASE("a growing DiagonalTracker allocates only to turn its basis") {
    const Matrix rows = random_rows(2, 60, 0);
    Filter filter(Eigenmap(Kernel::gaussian(0.6), {{0.3}, 20}), Rule::diagonal_tracker(0.1),
                  growing());
    int calm_passes = 0;
    for (int pass = 0; pass < 8; ++pass) {
      const auto before = filter.shared_features();
      const int count = steady_allocations(filter, rows, 0);
      if (filter.shared_features() != before) continue;
      CHECK(count == 0);
      ++calm_passes;
    }
    CHECK(calm_passes >= 3);
  }

  TEST_CASE("a growing filter does not allocate for the rows that it rejects") {
    const Matrix rows = random_rows(2, 16, 0);
    const std::array<AdmissionTests, 3> tests{{{0.3}, {0, 0.1}, {0, 0, 6}}};
    for (std::size_t i = 0; i < tests.size(); ++i) {
      for (const Index components : {3, 16}) {
        for (const bool single : {false, true}) {
          INFO("tests ", i, ", components ", components, ", float ", single);
          Filter filter(Eigenmap(Kernel::gaussian(0.6), {tests[i], components}), Rule::tracker(0.1),
                        growing(Transfer::kExact, 1, single));
          CHECK(steady_allocations(filter, rows, 3) == 0);
          CHECK(filter.eigenmap()->size() < rows.cols());
        }
      }
    }
  }

  TEST_CASE("QKLMS and sparse KRLS do not allocate once they have their centres") {
    const Matrix rows = random_rows(2, 16, 0);
    Klms klms(Kernel::gaussian(0.6), 0.5, 0.1);
    Krls krls(Kernel::gaussian(0.6), 0, 0.1);
    CHECK(steady_allocations(klms, rows, 2) == 0);
    CHECK(steady_allocations(krls, rows, 2) == 0);
  }

  TEST_CASE("a series model does not allocate once it has its centres") {
    const Matrix cycle = driven_series(12, 0);
    ArPredictor model = seasonal_predictor(20);
    const auto pass = [&] {
      for (Index t = 0; t < cycle.cols(); ++t)
        model.step(cycle.col(t), {static_cast<double>(t), t < 6 ? 0.0 : 1.0});
    };
    for (int i = 0; i < 30; ++i) pass();  // until each backtest has held all centres
    CHECK(steady_allocations(pass, 0) == 0);
    CHECK(model.ensemble().blend().samples() > 3 * cycle.cols());
  }

  TEST_CASE("a Forecaster does not allocate while its dynamics serves, nor does its monitor") {
    const Matrix cycle = coupled_series(12, 1);
    Forecaster model = joint_forecaster();
    Matrix made(8, cycle.cols());
    const auto pass = [&] { model.run(cycle, made); };
    pass();
    CHECK(steady_allocations(pass, 0) == 0);
    model.watch(1e-4, true);
    CHECK(steady_allocations(pass, 0) == 0);
    CHECK(model.selector().group_forecasts(1));
  }
}

}  // namespace speedkaf::tests
