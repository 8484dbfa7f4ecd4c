// A model's state as named plain arrays.
#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "speedkaf/support/errors.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// The version that this release writes. migrations.hpp brings older archives up to it.
inline constexpr std::uint32_t kFormatVersion = 6;

/// The contents of a saved file. Names are dotted paths, such as "model.learner.weights". Every
/// number is held as a double, and a single one as a 1 × 1 matrix.
struct Archive {
  std::uint32_t version = kFormatVersion;
  std::map<std::string, Matrix> arrays;
  std::map<std::string, std::string> texts;
};

/// Writes the entries of one object, under a common prefix.
class Writer {
 public:
  explicit Writer(Archive& archive, std::string prefix = "");

  /// A writer for a part of the object, whose names start with `name` and a dot.
  [[nodiscard]] Writer section(const std::string& name) const {
    return Writer(*archive_, prefix_ + name + ".");
  }

  void matrix(const char* name, const ConstMatrix& values) const {
    archive_->arrays[prefix_ + name] = values;
  }

  /// A real number, a count, a flag or an enumeration.
  template <class Number>
  void number(const char* name, Number value) const {
    scalar(name, static_cast<double>(value));
  }

  void sizes(const char* name, const std::vector<Index>& list) const;

  /// The upper triangle of a square matrix, column by column.
  void triangle(const char* name, const ConstMatrix& square) const;

  void text(const char* name, const std::string& value) const {
    archive_->texts[prefix_ + name] = value;
  }

 private:
  void scalar(const char* name, double value) const;

  Archive* archive_;
  std::string prefix_;
};

/// Reads what a Writer wrote. The archive is not trusted: an entry that is missing, or has a wrong
/// shape or range, throws std::invalid_argument. The archive must outlive the reader.
class Reader {
 public:
  static constexpr Index kAnySize = -1;

  explicit Reader(const Archive& archive, std::string prefix = "");

  [[nodiscard]] Reader section(const std::string& name) const {
    return Reader(*archive_, prefix_ + name + ".");
  }

  /// Reports the entry `name` as corrupt unless `holds`.
  void check(bool holds, const char* name) const {
    if (!holds) reject("the saved model is corrupt: '" + prefix_ + name + "' is missing or wrong");
  }

  /// A finite matrix of the given shape.
  [[nodiscard]] const Matrix& matrix(const char* name, Index rows = kAnySize,
                                     Index cols = kAnySize) const;

  [[nodiscard]] bool has(const char* name) const {
    return archive_->arrays.count(prefix_ + name) != 0;
  }

  /// Samples, in which NaN marks a missing value.
  [[nodiscard]] const Matrix& with_gaps(const char* name) const;

  /// A list of sizes, each from 0 to `most`.
  [[nodiscard]] std::vector<Index> sizes(const char* name, Index most) const;

  [[nodiscard]] Vector vector(const char* name, Index size = kAnySize) const {
    return matrix(name, size, 1);
  }

  [[nodiscard]] double number(const char* name) const { return matrix(name, 1, 1)(0, 0); }

  /// A whole number from 0 to `most`. The default is the limit up to which a double counts exactly.
  [[nodiscard]] Count count(const char* name, Count most = Count{1} << 53U) const;

  [[nodiscard]] Index size(const char* name, Index most = kUnlimited) const {
    return static_cast<Index>(count(name, most));
  }

  [[nodiscard]] bool flag(const char* name) const { return count(name, 1) == 1; }

  /// A value of an enumeration that runs from 0 to `last`.
  template <class Enum>
  [[nodiscard]] Enum choice(const char* name, Enum last) const {
    return static_cast<Enum>(count(name, static_cast<Count>(last)));
  }

  /// What Writer::triangle wrote, as a square matrix that is zero below the diagonal.
  [[nodiscard]] Matrix triangle(const char* name, Index size) const;

  /// The same, mirrored below the diagonal.
  [[nodiscard]] Matrix symmetric(const char* name, Index size) const {
    return triangle(name, size).selfadjointView<Eigen::Upper>();
  }

  [[nodiscard]] const std::string& text(const char* name) const;

 private:
  const Archive* archive_;
  std::string prefix_;
};

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
