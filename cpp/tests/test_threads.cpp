// Everything that starts a thread, or shares state between two. ThreadSanitizer runs these.
#include <doctest/doctest.h>

#include <atomic>
#include <future>
#include <memory>
#include <thread>
#include <vector>

#include "data.hpp"
#include "features/selection.hpp"
#include "support/forks.hpp"
#include "support/job.hpp"
#include "support/parallel.hpp"
#include "support/pipeline.hpp"

#ifdef SPEEDKAF_CAN_FORK
#include <sys/wait.h>
#include <unistd.h>
#endif

namespace speedkaf::tests {
namespace {

template <class Done>
void wait_until(const Done& done) {
  while (!done()) std::this_thread::sleep_for(std::chrono::microseconds(100));
}

/// A job that keeps a thread of the pool until it is let go, or cancelled.
struct HeldJob {
  HeldJob() {
    job.offer(1);
    wait_until([this] { return started.load(); });
  }

  std::atomic<bool> started{false}, let_go{false};
  Job<int> job{std::function<int()>([this] {
    started = true;
    wait_until([this] {
      poll_interrupt();
      return let_go.load();
    });
    return 7;
  })};
};

/// Steps until `done(error)` holds for a pass over the rows. How soon it does is the worker's
/// affair.
template <class Done>
bool step_until(Model& model, const Matrix& rows, const Done& done) {
  const Matrix targets = targets_of(rows);
  for (int pass = 0; pass < 2000; ++pass) {
    if (done((step_through(model, rows, targets) - targets).norm() / targets.norm())) return true;
    std::this_thread::sleep_for(std::chrono::milliseconds(5));
  }
  return false;
}

}  // namespace

TEST_CASE("a batch gives the same bits on any number of threads") {
  const Projection map(Kernel::gaussian(0.6), random_rows(64, 2, 0), random_rows(64, 3, 1));
  const Matrix rows = random_rows(2, 2600, 2);
  const auto on_threads = [&](Index threads) {
    const Index limit = thread_limit.exchange(threads);
    CHECK(map.threads(rows.cols()) == threads);
    Matrix features(map.size(), rows.cols());
    map.transform_all(rows, features);
    const Matrix moments = second_moments(map, rows, rows);
    thread_limit = limit;
    return std::pair{features, moments};
  };
  CHECK((on_threads(1) == on_threads(2)));
}

TEST_CASE("an error on any thread of a batch reaches the caller") {
  const auto fail_late = [](Index first, Index /*count*/) { require(first < 50, "late"); };
  CHECK_THROWS_WITH(for_each_block(100, 1, 4, fail_late), "late");
}

TEST_CASE("a pipeline finishes its blocks in order, up to the first that failed") {
  for (const Index threads : {1, 2, 4}) {
    for (const Index failing : {0, 57, 200}) {
      Index next = 0;
      const auto prepare = [&](Index& result, Index& /*work*/, Index first, Index /*count*/) {
        require(first < failing, "late");
        result = first;
      };
      const auto finish = [&](Index result, Index first, Index count) {
        CHECK((result == first && first == next));
        next += count;
      };
      const auto run = [&] {
        for_each_block_in_order<Index, Index>(100, 3, threads, prepare, finish);
      };
      if (failing < 100) {
        CHECK_THROWS_WITH(run(), "late");
      } else {
        run();
      }
      CHECK(next == std::min<Index>(failing, 100));
    }
  }
}

TEST_CASE("a filter's run, and an array's, give the same bits on any number of threads") {
  const auto map = std::make_shared<Projection>(Kernel::gaussian(0.6), random_rows(200, 2, 0),
                                                0.01 * random_rows(200, 8, 1));
  const Matrix rows = random_rows(2, 2400, 2);
  const auto on_threads = [&](Index threads) {
    const Index limit = thread_limit.exchange(threads);
    Matrix made(1, 2 * rows.cols());
    Filter(map, Rule::tracker(0.1)).run(rows, targets_of(rows), made.leftCols(rows.cols()));
    FilterArray(map, Rule::rls(0.9), 1200).run(rows, targets_of(rows), made.rightCols(rows.cols()));
    thread_limit = limit;
    return made;
  };
  CHECK(on_threads(1) == on_threads(2));
}

TEST_CASE("a bounded filter grows in the background, and saves what it has") {
  const Matrix rows = random_rows(2, 10, 0);
  for (const Rule& rule : {Rule::nlms(1), Rule::rls(0.9)}) {
    BoundedFilter filter(Eigenmap(Kernel::gaussian(0.4), {{1e-6}, 10}), rule);
    // Only a basis on all the rows fits them this well, and only the worker can have made it.
    CHECK(step_until(filter, rows, [](double error) { return error < 1e-2; }));
    const Archive archive = archive_of(filter);
    CHECK(filter.settled().eigenmap()->size() == 10);
    CHECK((predictions_of(*load_model(Reader(archive).section("model")), rows) ==
           predictions_of(filter, rows)));
    step_through(filter, 2 * rows, targets_of(rows));
    filter.reset();
    CHECK(filter.settled().eigenmap()->size() == 0);
    step_through(filter, rows, targets_of(rows));  // it is destroyed with work in hand
  }
}

TEST_CASE("a failure of the worker is thrown by a later step") {
  // k(x, x) overflows for the worker, though the features of x do not.
  BoundedFilter filter(Eigenmap(Kernel::polynomial(2, 1), {{0.1}, 3}), Rule::nlms(0.5));
  filter.step(Vector::Zero(1), 1);
  const Matrix huge = Matrix::Constant(1, 4, 1e40);
  for (int round = 0; round < 5; ++round) {
    CHECK_THROWS_AS(step_until(filter, huge, [](double /*error*/) { return false; }),
                    std::invalid_argument);
  }
  filter.reset();
  CHECK_NOTHROW(step_through(filter, Matrix::Ones(1, 3), Matrix::Ones(1, 3)));
}

TEST_CASE("copies of a growing filter learn on two threads as they would alone") {
  const Matrix rows = random_rows(2, 8, 0);
  Filter first(fitted(Kernel::gaussian(0.6), {{}, 3}, 2 * rows), Rule::rls(), growing());
  Filter second = first;
  auto elsewhere =
      std::async(std::launch::async, [&] { return step_through(second, rows, targets_of(rows)); });
  // A pause orders nothing, but makes this copy likely to be the last owner of what they shared.
  std::this_thread::sleep_for(std::chrono::milliseconds(50));
  const Matrix here = step_through(first, rows, targets_of(rows));
  CHECK((here == elsewhere.get()));
}

TEST_CASE("the pool keeps to the limit, and takes first what is due first at its own pace") {
  const Index limit = thread_limit.exchange(1);
  std::vector<int> order;
  const auto job_for = [&](int name) {
    return std::make_unique<Job<int>>(std::function<int()>([&order, name] {
      order.push_back(name);
      return static_cast<int>(threads_for(1e12));
    }));
  };
  HeldJob first;
  const auto slow = job_for(3);
  const auto later = job_for(4);
  const auto near = job_for(2);
  const auto quick = job_for(1);
  slow->offer(1000);
  job_for(0)->offer(1);  // destroyed while it is queued
  near->offer(10);
  quick->offer(100000);
  quick->offer(500);  // many more samples are left than `near` has, but they come far faster
  std::this_thread::sleep_for(std::chrono::milliseconds(20));
  CHECK_FALSE(quick->done());
  first.let_go = true;
  wait_until([&] { return slow->done() && near->done() && quick->done(); });
  CHECK(order == std::vector<int>{1, 2, 3});
  thread_limit = 4;
  later->offer(1);
  wait_until([&] { return later->done(); });
  CHECK(later->result() == 1);  // a thread of the pool starts no others
  thread_limit = limit;
}

TEST_CASE("the owner of a job need not wait for its turn, gets its failure, and may cancel it") {
  const Index limit = thread_limit.exchange(1);
  Job<int> failing(std::function<int()>([]() -> int { throw std::runtime_error("failed"); }));
  {
    const HeldJob never_let_go;
    Job<int> queued(std::function<int()>([] { return 3; }));
    queued.offer(5);
    CHECK(queued.result() == 3);
    failing.offer(5);
  }
  const HeldJob after_it;
  CHECK_THROWS_WITH(failing.result(), "failed");
  thread_limit = limit;
}

#ifdef SPEEDKAF_CAN_FORK
TEST_CASE("a fork does not wait for the pool, and the child does the work again") {
  HeldJob held;
  const pid_t child = fork();
  held.let_go = true;
  if (child == 0) _exit(held.job.result());
  int status = 0;
  waitpid(child, &status, 0);
  CHECK(WEXITSTATUS(status) == 7);
  CHECK(held.job.result() == 7);
}
#endif

TEST_CASE("a review on another thread, in a copy or after loading gives what it does in line") {
  ForecasterSettings settings;
  settings.warmup = 20;
  settings.lags = Lags{1};
  settings.input_lags = Lags{0};
  settings.seasons = Lags{3};
  settings.sigma = settings.noise = settings.forgetting = 1;
  settings.max_centers = 4;
  const Matrix samples = driven_series(70, 0);
  Matrix expected(4, samples.cols());
  const Index limit = thread_limit.exchange(1);
  Forecaster(settings, 1).run(samples, expected);
  thread_limit = limit;
  Forecaster model(settings, 1);
  for (Index t = 0; t < samples.cols(); ++t) {
    if (t % 7 == 3) model = Forecaster(model);
    if (t % 9 == 0) model = Forecaster(Reader(archive_of(model, "series")).section("series"));
    const double mean = model.step(samples(0, t), samples.col(t).tail(1)).mean;
    CHECK((t < 20 ? std::isnan(mean) : mean == expected(0, t)));
  }
}

}  // namespace speedkaf::tests
