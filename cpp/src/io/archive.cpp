#include "speedkaf/io/archive.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

SPEEDKAF_INLINE Writer::Writer(Archive& archive, std::string prefix)
    : archive_(&archive), prefix_(std::move(prefix)) {}

SPEEDKAF_INLINE void Writer::scalar(const char* name, double value) const {
  matrix(name, Matrix::Constant(1, 1, value));
}

SPEEDKAF_INLINE void Writer::sizes(const char* name, const std::vector<Index>& list) const {
  Vector values(list.size());
  std::copy(list.begin(), list.end(), values.begin());
  matrix(name, values);
}

SPEEDKAF_INLINE void Writer::triangle(const char* name, const ConstMatrix& square) const {
  Vector packed(square.cols() * (square.cols() + 1) / 2);
  for (Index j = 0; j < square.cols(); ++j) {
    packed.segment(j * (j + 1) / 2, j + 1) = square.col(j).head(j + 1);
  }
  matrix(name, packed);
}

SPEEDKAF_INLINE Reader::Reader(const Archive& archive, std::string prefix)
    : archive_(&archive), prefix_(std::move(prefix)) {}

SPEEDKAF_INLINE const Matrix& Reader::matrix(const char* name, Index rows, Index cols) const {
  const auto found = archive_->arrays.find(prefix_ + name);
  check(found != archive_->arrays.end(), name);
  const Matrix& values = found->second;
  check((rows == kAnySize || values.rows() == rows) &&
            (cols == kAnySize || values.cols() == cols) && values.allFinite(),
        name);
  return values;
}

SPEEDKAF_INLINE const Matrix& Reader::with_gaps(const char* name) const {
  check(has(name), name);
  const Matrix& values = archive_->arrays.at(prefix_ + name);
  check(!values.array().isInf().any(), name);
  return values;
}

SPEEDKAF_INLINE std::vector<Index> Reader::sizes(const char* name, Index most) const {
  std::vector<Index> list;
  for (const double value : vector(name)) {
    check(value >= 0 && value <= static_cast<double>(most), name);
    list.push_back(static_cast<Index>(value));
  }
  return list;
}

SPEEDKAF_INLINE Count Reader::count(const char* name, Count most) const {
  const double value = number(name);
  check(value >= 0 && value <= static_cast<double>(most) && value == std::floor(value), name);
  return static_cast<Count>(value);
}

SPEEDKAF_INLINE Matrix Reader::triangle(const char* name, Index size) const {
  const Matrix& packed = matrix(name, size * (size + 1) / 2, 1);
  Matrix square = Matrix::Zero(size, size);
  for (Index j = 0; j < size; ++j)
    square.col(j).head(j + 1) = packed.col(0).segment(j * (j + 1) / 2, j + 1);
  return square;
}

SPEEDKAF_INLINE const std::string& Reader::text(const char* name) const {
  const auto found = archive_->texts.find(prefix_ + name);
  check(found != archive_->texts.end(), name);
  return found->second;
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
