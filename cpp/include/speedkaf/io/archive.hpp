// A model's state as named plain arrays.
#pragma once

#include <algorithm>
#include <map>
#include <string>
#include <utility>
#include <vector>

#include "speedkaf/support/machine.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ISA {

/// The version that this release writes. migrations.hpp brings older archives up to it.
inline constexpr std::uint32_t kFormatVersion = 5;

struct Archive {
  std::uint32_t version = kFormatVersion;
  std::map<std::string, Matrix> arrays;
  std::map<std::string, std::string> texts;
};

/// Writes the entries of one object, under a common prefix.
class Writer {
 public:
  explicit Writer(Archive& archive, std::string prefix = "")
      : archive_(&archive), prefix_(std::move(prefix)) {}

  [[nodiscard]] Writer section(const std::string& name) const {
    return Writer(*archive_, prefix_ + name + ".");
  }

  void matrix(const char* name, const ConstMatrix& values) const {
    archive_->arrays[prefix_ + name] = values;
  }

  template <class Number>
  void number(const char* name, Number value) const {
    matrix(name, Matrix::Constant(1, 1, static_cast<double>(value)));
  }

  void sizes(const char* name, const std::vector<Index>& list) const {
    Vector values(list.size());
    std::copy(list.begin(), list.end(), values.begin());
    matrix(name, values);
  }

  /// The upper triangle of a square matrix, column by column.
  void triangle(const char* name, const ConstMatrix& square) const {
    Vector packed(square.cols() * (square.cols() + 1) / 2);
    for (Index j = 0; j < square.cols(); ++j) {
      packed.segment(j * (j + 1) / 2, j + 1) = square.col(j).head(j + 1);
    }
    matrix(name, packed);
  }

  void text(const char* name, const std::string& value) const {
    archive_->texts[prefix_ + name] = value;
  }

 private:
  Archive* archive_;
  std::string prefix_;
};

/// Reads what a Writer wrote. The archive is not trusted: every shape and range is checked.
class Reader {
 public:
  static constexpr Index kAnySize = -1;

  explicit Reader(const Archive& archive, std::string prefix = "")
      : archive_(&archive), prefix_(std::move(prefix)) {}

  [[nodiscard]] Reader section(const std::string& name) const {
    return Reader(*archive_, prefix_ + name + ".");
  }

  void check(bool holds, const char* name) const {
    if (!holds) reject("the saved model is corrupt: '" + prefix_ + name + "' is missing or wrong");
  }

  [[nodiscard]] const Matrix& matrix(const char* name, Index rows = kAnySize,
                                     Index cols = kAnySize) const {
    const auto found = archive_->arrays.find(prefix_ + name);
    check(found != archive_->arrays.end(), name);
    const Matrix& values = found->second;
    check((rows == kAnySize || values.rows() == rows) &&
              (cols == kAnySize || values.cols() == cols) && values.allFinite(),
          name);
    return values;
  }

  [[nodiscard]] bool has(const char* name) const {
    return archive_->arrays.count(prefix_ + name) != 0;
  }

  /// Samples, in which NaN marks a missing value.
  [[nodiscard]] const Matrix& with_gaps(const char* name) const {
    check(has(name), name);
    const Matrix& values = archive_->arrays.at(prefix_ + name);
    check(!(values.array().abs() > kLargest).any(), name);
    return values;
  }

  [[nodiscard]] std::vector<Index> sizes(const char* name, Index most) const {
    std::vector<Index> list;
    for (const double value : vector(name)) {
      check(value >= 0 && value <= static_cast<double>(most), name);
      list.push_back(static_cast<Index>(value));
    }
    return list;
  }

  [[nodiscard]] Vector vector(const char* name, Index size = kAnySize) const {
    return matrix(name, size, 1);
  }

  [[nodiscard]] double number(const char* name) const { return matrix(name, 1, 1)(0, 0); }

  [[nodiscard]] Count count(const char* name, Count most = Count{1} << 53U) const {
    const double value = number(name);
    check(value >= 0 && value <= static_cast<double>(most) && value == std::floor(value), name);
    return static_cast<Count>(value);
  }

  [[nodiscard]] Index size(const char* name, Index most = kUnlimited) const {
    return static_cast<Index>(count(name, most));
  }

  [[nodiscard]] bool flag(const char* name) const { return count(name, 1) == 1; }

  template <class Enum>
  [[nodiscard]] Enum choice(const char* name, Enum last) const {
    return static_cast<Enum>(count(name, static_cast<Count>(last)));
  }

  /// A square matrix, zero below the diagonal.
  [[nodiscard]] Matrix triangle(const char* name, Index size) const {
    const Matrix& packed = matrix(name, size * (size + 1) / 2, 1);
    Matrix square = Matrix::Zero(size, size);
    for (Index j = 0; j < size; ++j)
      square.col(j).head(j + 1) = packed.col(0).segment(j * (j + 1) / 2, j + 1);
    return square;
  }

  [[nodiscard]] Matrix symmetric(const char* name, Index size) const {
    return triangle(name, size).selfadjointView<Eigen::Upper>();
  }

  [[nodiscard]] const std::string& text(const char* name) const {
    const auto found = archive_->texts.find(prefix_ + name);
    check(found != archive_->texts.end(), name);
    return found->second;
  }

 private:
  const Archive* archive_;
  std::string prefix_;
};

}  // namespace SPEEDKAF_ISA
}  // namespace speedkaf
