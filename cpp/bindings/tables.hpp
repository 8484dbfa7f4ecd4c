// NumPy arrays of any layout and number type, as Samples. None is copied whole.
#pragma once

#include <array>
#include <cstdint>
#include <cstring>

#include "common.hpp"
#include "speedkaf/support/samples.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {
namespace bindings {

/// Where the numbers of an array of shape (rows, columns) or (times, rows, columns) lie. The
/// samples are the rows of one time after another. Steps are in bytes, and may be negative or zero.
struct Layout {
  explicit Layout(const py::array& array) : data(static_cast<const char*>(array.data())) {
    const py::ssize_t last = array.ndim() - 1;
    require(last == 1 || last == 2, "the array must have two or three dimensions");
    times = last == 2 ? array.shape(0) : 1;
    rows = array.shape(last - 1);
    columns = array.shape(last);
    row_step = array.strides(last - 1);
    column_step = array.strides(last);
    time_step = times > 1 ? array.strides(0) : rows * row_step;
  }

  const char* data;
  Index times, rows, columns;
  Index time_step, row_step, column_step;
};

/// Samples::Gather for numbers that are `Given` values of type T each, into `Wanted` doubles each.
template <class T, Index Given, Index Wanted>
void gather(const Layout& layout, Index first, MatrixRef out) {
  Index time = first / layout.rows;
  Index row = first % layout.rows;
  for (Index j = 0; j < out.cols(); ++j) {
    const char* from = layout.data + (time * layout.time_step) + (row * layout.row_step);
    double* to = &out(0, j);
    for (Index i = 0; i < layout.columns; ++i, to += Wanted) {
      std::array<T, Given> number;
      std::memcpy(number.data(), from + (i * layout.column_step),
                  sizeof number);  // may be unaligned
      to[0] = static_cast<double>(number[0]);
      if constexpr (Wanted == 2) to[1] = Given == 2 ? static_cast<double>(number[Given - 1]) : 0;
    }
    if (++row == layout.rows) {
      row = 0;
      ++time;
    }
  }
}

/// NumPy's bool, in which any byte but 0 is true.
struct Truth {
  std::uint8_t byte;
  explicit operator double() const { return byte != 0 ? 1 : 0; }
};

/// The samples of an array whose numbers are `Given` values of type T each.
template <class T, Index Given>
Samples samples_of(const Layout& layout, bool complex) {
  require(complex || Given == 1, "a real model cannot take complex numbers");
  constexpr Index kBytes = sizeof(double);
  const Index width = layout.columns * (complex ? 2 : 1);
  const Index size = layout.times * layout.rows;
  const bool in_place = std::is_same_v<T, double> && complex == (Given == 2) && size != 0 &&
                        (layout.columns == 1 || layout.column_step == Given * kBytes) &&
                        layout.row_step > 0 && layout.row_step % kBytes == 0 &&
                        layout.time_step == layout.rows * layout.row_step &&
                        reinterpret_cast<std::uintptr_t>(layout.data) % alignof(double) == 0;
  if (in_place) {
    return Samples(Samples::Piece(reinterpret_cast<const double*>(layout.data), width, size,
                                  Eigen::OuterStride<>(layout.row_step / kBytes)));
  }
  const auto read = complex ? gather<T, Given, 2> : gather<T, Given, 1>;
  return {width, size, [layout, read](Index first, MatrixRef out) { read(layout, first, out); }};
}

/// The rows of `array`, which must outlive the result. If `complex`, each number becomes two.
/// `_arrays.in_place` lets only these types through.
inline Samples table(const py::array& array, bool complex) {
  const Layout layout(array);
  const py::dtype type = array.dtype();
  const auto is = [&](char kind, py::ssize_t bytes) {
    return type.kind() == kind && type.itemsize() == bytes;
  };
  Samples rows = [&] {
    if (is('f', 8)) return samples_of<double, 1>(layout, complex);
    if (is('f', 4)) return samples_of<float, 1>(layout, complex);
    if (is('c', 16)) return samples_of<double, 2>(layout, complex);
    if (is('c', 8)) return samples_of<float, 2>(layout, complex);
    if (is('i', 8)) return samples_of<std::int64_t, 1>(layout, complex);
    if (is('i', 4)) return samples_of<std::int32_t, 1>(layout, complex);
    if (is('i', 2)) return samples_of<std::int16_t, 1>(layout, complex);
    if (is('i', 1)) return samples_of<std::int8_t, 1>(layout, complex);
    if (is('u', 8)) return samples_of<std::uint64_t, 1>(layout, complex);
    if (is('u', 4)) return samples_of<std::uint32_t, 1>(layout, complex);
    if (is('u', 2)) return samples_of<std::uint16_t, 1>(layout, complex);
    if (is('b', 1)) return samples_of<Truth, 1>(layout, complex);
    require(is('u', 1), "the array must hold numbers");
    return samples_of<std::uint8_t, 1>(layout, complex);
  }();
  if (complex) rows.count_as_complex();
  return rows;
}

/// Makes arrays for `rows` predictions of `outputs` doubles, and for their deviations if those are
/// wanted. It calls predict(means, deviations or null) without the GIL, and returns both arrays.
template <class Predict>
py::tuple predictions_of(Index rows, Index outputs, bool with_deviations, const Predict& predict) {
  Array means({rows, outputs});
  Array deviations({with_deviations ? rows : 0, outputs});
  auto out = writable_samples(means);
  auto spread = writable_samples(deviations);
  MatrixRef spread_view = spread;
  {
    const Interruptible interruptible;
    predict(out, with_deviations ? &spread_view : nullptr);
  }
  return py::make_tuple(means, deviations);
}

}  // namespace bindings
}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
