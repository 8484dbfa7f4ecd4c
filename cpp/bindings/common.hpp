// Arrays in and out, and the locking that every bound object shares.
#pragma once

// clang-format off
#include "speedkaf/support/types.hpp"  // first, for its handling of <immintrin.h>
// clang-format on

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <atomic>
#include <chrono>
#include <memory>
#include <mutex>
#include <thread>
#include <utility>

#include "speedkaf/kernels/kernel.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {
namespace bindings {

namespace py = pybind11;
using Array = py::array_t<double, py::array::c_style>;

/// A (rows × columns) array, seen as one sample per column.
inline Eigen::Map<const Matrix> samples(const Array& array) {
  require(array.ndim() == 2, "the array must have two dimensions");
  return {array.data(), array.shape(1), array.shape(0)};
}

inline Eigen::Map<Matrix> writable_samples(Array& array) {
  return {array.mutable_data(), array.shape(1), array.shape(0)};
}

inline Eigen::Map<const Vector> values(const Array& array) { return {array.data(), array.size()}; }

/// The same matrix, by its own rows and columns.
inline Matrix matrix(const Array& array) { return samples(array).transpose(); }

inline Array to_array(const ConstMatrix& matrix) {
  Array array({matrix.rows(), matrix.cols()});
  writable_samples(array) = matrix.transpose();
  return array;
}

inline Array to_flat_array(const Vector& vector) { return Array(vector.size(), vector.data()); }

KernelFunctions to_functions(const std::vector<py::function>& functions);

/// Releases the GIL, and lets long loops answer Ctrl-C.
class Interruptible {
 public:
  Interruptible() : outer_(std::exchange(interrupt_hook, &check_signals)) {}
  Interruptible(const Interruptible&) = delete;
  Interruptible& operator=(const Interruptible&) = delete;
  ~Interruptible() { interrupt_hook = outer_; }

 private:
  static void check_signals() {
    thread_local std::chrono::steady_clock::time_point last;
    const auto now = std::chrono::steady_clock::now();
    if (now - last < std::chrono::milliseconds(50)) return;
    last = now;
    const py::gil_scoped_acquire acquire;
    const FlushSubnormals restore(false);
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
  }

  py::gil_scoped_release release_;
  void (*outer_)();
};

/// An object that Python threads may share.
template <class T>
class Shared {
 public:
  explicit Shared(std::unique_ptr<T> object) : object_(std::move(object)) {}

  /// Calls `work` on the object, with the GIL held.
  template <class Work>
  auto with_gil(const Work& work) {
    std::unique_lock<std::mutex> lock(mutex_, std::try_to_lock);
    if (!lock) {
      require(owner_.load() != std::this_thread::get_id(),
              "the model is in use; its own kernel, or a signal handler, must not call it");
      const py::gil_scoped_release release;  // the holder may need it to finish
      lock.lock();
    }
    const Ownership ownership(owner_);
    return work(*object_);
  }

  /// The same without the GIL, for work that may be long.
  template <class Work>
  auto without_gil(const Work& work) {
    return with_gil([&](T& object) {
      const Interruptible interruptible;
      return work(object);
    });
  }

 private:
  class Ownership {
   public:
    explicit Ownership(std::atomic<std::thread::id>& owner) : owner_(&owner) {
      owner.store(std::this_thread::get_id(), std::memory_order_relaxed);
    }
    Ownership(const Ownership&) = delete;
    Ownership& operator=(const Ownership&) = delete;
    ~Ownership() { owner_->store({}, std::memory_order_relaxed); }

   private:
    std::atomic<std::thread::id>* owner_;
  };

  std::unique_ptr<T> object_;
  std::mutex mutex_;
  std::atomic<std::thread::id> owner_;
};

template <class T, class Derived = T, class... Arguments>
std::shared_ptr<Shared<T>> share(Arguments&&... arguments) {
  return std::make_shared<Shared<T>>(
      std::make_unique<Derived>(std::forward<Arguments>(arguments)...));
}

/// Binds a shared class, with a `save` that writes to a section of an archive.
template <class T>
auto bind_shared(py::module_& module, const char* name) {
  return py::class_<Shared<T>, std::shared_ptr<Shared<T>>>(module, name)
      .def("save", [](Shared<T>& self, Archive& archive, const std::string& section) {
        self.without_gil([&](T& object) { object.save(Writer(archive).section(section)); });
      });
}

void register_support(py::module_& module);
void register_kernels(py::module_& module);
void register_spectral(py::module_& module);
void register_features(py::module_& module);
void register_filters(py::module_& module);
void register_series(py::module_& module);

}  // namespace bindings
}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
