// Arrays in and out, and what every topic binds with.
#pragma once

// clang-format off
#include "speedkaf/support/types.hpp"  // first, for its handling of <immintrin.h>
// clang-format on

#include <pybind11/native_enum.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <memory>
#include <utility>

#include "shared.hpp"
#include "speedkaf/kernels/kernel.hpp"
#include "speedkaf/support/errors.hpp"
#include "speedkaf/support/progress.hpp"
#include "support/machine.hpp"
#include "support/subnormals.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {
namespace bindings {

using namespace detail;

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

inline Array to_flat_array(const Vector& vector) {
  Array array(vector.size());  // NumPy's own copy would let go of the GIL, unguarded
  Eigen::Map<Vector>(array.mutable_data(), vector.size()) = vector;
  return array;
}

/// A getter as a method that returns a copy, in two dimensions or in one.
template <class T, class Result>
auto table_of(Result (T::*getter)() const) {
  return [getter](const T& self) { return to_array((self.*getter)()); };
}
template <class T, class Result>
auto row_of(Result (T::*getter)() const) {
  return [getter](const T& self) { return to_flat_array((self.*getter)()); };
}

/// For a getter whose result is a part of the object, which it then keeps alive.
inline constexpr auto kPart = py::return_value_policy::reference_internal;

/// Passes the share done on to a Python function, from work that has let go of the GIL.
inline Progress progress_to(const py::function& report) {
  return [&report](double share) {
    const WithGil gil;
    const FlushSubnormals restore(false);
    PyObject* result = nullptr;
    call_or_sleep([&] { result = PyObject_CallFunction(report.ptr(), "d", share); });
    if (result == nullptr) throw py::error_already_set();
    Py_DECREF(result);
  };
}

KernelFunctions to_functions(const std::vector<py::function>& functions);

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

void register_code_paths(py::module_& module);
void register_support(py::module_& module);
void register_kernels(py::module_& module);
void register_spectral(py::module_& module);
void register_features(py::module_& module);
void register_rules(py::module_& module);
void register_filters(py::module_& module);
void register_filter_array(py::module_& module);
void register_forecast(py::module_& module);
void register_tuning(py::module_& module);
void register_table(py::module_& module);
void register_device(py::module_& module);
void register_device_structs(py::module_& module);

}  // namespace bindings
}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
