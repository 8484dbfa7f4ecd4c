// Calls from Python that skip pybind11's dispatch, which would cost as much as a small step.
#pragma once

#include <array>
#include <complex>
#include <optional>
#include <utility>

#include "common.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {
namespace bindings {

// Set at import. Looking them up can release the GIL, which deadlocks a function's own static.
inline PyTypeObject* array_type = nullptr;
inline py::handle double_dtype, complex_dtype;

inline void prepare_fast_calls() {
  array_type = Py_TYPE(Array(0).ptr());
  double_dtype = py::dtype::of<double>().release();
  complex_dtype = py::dtype("complex128").release();
}

/// The values of a plain, contiguous, one-dimensional array of doubles, or of pairs of them if
/// `complex`; nothing for anything else.
inline std::optional<Eigen::Map<const Vector>> plain_row(PyObject* object, bool complex = false) {
  if (Py_TYPE(object) != array_type) return std::nullopt;
  const auto array = py::reinterpret_borrow<py::array>(object);
  const Index parts = complex ? 2 : 1;
  if (array.ndim() != 1 || !array.dtype().is(complex ? complex_dtype : double_dtype) ||
      (array.shape()[0] > 1 && array.strides()[0] != parts * Index{sizeof(double)}) ||
      reinterpret_cast<std::uintptr_t>(array.data()) % alignof(double) != 0) {
    return std::nullopt;
  }
  return Eigen::Map<const Vector>(static_cast<const double*>(array.data()),
                                  parts * array.shape()[0]);
}

/// A float, or with two `parts` a complex number, as a row in `sample`; nothing for anything else.
inline std::optional<Eigen::Map<const Vector>> plain_sample(PyObject* object, Index parts,
                                                            std::array<double, 2>& sample) {
  if (PyFloat_Check(object)) {
    sample = {PyFloat_AS_DOUBLE(object), 0};
  } else if (parts == 2 && PyComplex_Check(object)) {
    sample = {PyComplex_RealAsDouble(object), PyComplex_ImagAsDouble(object)};
  } else {
    return std::nullopt;
  }
  return Eigen::Map<const Vector>(sample.data(), parts);
}

/// A float, or a whole number that is small; nothing for anything else.
inline std::optional<double> plain_number(PyObject* object) {
  if (PyFloat_Check(object)) return PyFloat_AS_DOUBLE(object);
  if (!PyLong_CheckExact(object)) return std::nullopt;
  int overflow = 0;
  const auto value = static_cast<double>(PyLong_AsLongAndOverflow(object, &overflow));
  return overflow == 0 ? std::optional(value) : std::nullopt;
}

inline PyObject* new_result(double value) { return PyFloat_FromDouble(value); }
inline PyObject* new_result(std::complex<double> value) {
  return PyComplex_FromDoubles(value.real(), value.imag());
}
template <class First, class Second>
PyObject* new_result(const std::pair<First, Second>& values) {
  return Py_BuildValue("NN", new_result(values.first), new_result(values.second));
}

/// A Python function of `Arity` arguments that returns Call(object, arguments), which is an
/// optional number or pair of numbers. Where that gives nothing, it returns None, and the caller
/// takes the general route.
template <class T, auto Call, Py_ssize_t Arity>
py::object fast_function(const std::shared_ptr<Shared<T>>& shared) {
  using Holder = std::shared_ptr<Shared<T>>;
  const auto entry =
      +[](PyObject* capsule, PyObject* const* arguments, Py_ssize_t count) -> PyObject* {
    try {
      require(count == Arity, "wrong number of arguments");
      const Holder& holder = *static_cast<Holder*>(PyCapsule_GetPointer(capsule, nullptr));
      const auto result = holder->with_gil([&](T& object) { return Call(object, arguments); });
      return result ? new_result(*result) : py::none().release().ptr();
    } catch (const std::exception&) {
      // Throwing it again through pybind11 sets the Python exception that the general route would.
      const py::cpp_function rethrow(
          [thrown = std::current_exception()] { std::rethrow_exception(thrown); });
      return PyObject_CallNoArgs(rethrow.ptr());
    }
  };
  static PyMethodDef definition{"fast_call",
                                reinterpret_cast<PyCFunction>(reinterpret_cast<void (*)()>(entry)),
                                METH_FASTCALL, nullptr};
  const py::capsule capsule(new Holder(shared),
                            [](void* holder) { delete static_cast<Holder*>(holder); });
  return py::reinterpret_steal<py::object>(PyCFunction_New(&definition, capsule.ptr()));
}

}  // namespace bindings
}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
