// Damages a saved object in ways that its checksum does not show.
#pragma once

#include <array>
#include <iterator>
#include <ostream>
#include <string>
#include <string_view>
#include <vector>

#include "specimens.hpp"

namespace speedkaf::tests {

/// Any bytes are a script: the first chooses a specimen, and each four after it make one edit.
class Damage {
 public:
  /// The edits are described on `log`, if there is one.
  explicit Damage(std::ostream* log = nullptr) : specimens_(make_specimens()), log_(log) {}

  [[nodiscard]] std::size_t specimens() const { return specimens_.size(); }

  /// A file whose length field and checksum are right.
  [[nodiscard]] std::string file(std::string_view script) const {
    const auto byte = [&](std::size_t i) -> std::size_t {
      return i < script.size() ? static_cast<unsigned char>(script[i]) : 0;
    };
    const auto& [name, specimen] = pick(specimens_, byte(0));
    note("specimen", name);
    Archive archive = specimen;
    std::vector<Edit> raw;
    for (std::size_t i = 1; i + 4 <= script.size() && !archive.arrays.empty(); i += 4) {
      const Edit edit{static_cast<Kind>(byte(i) % kKinds), byte(i + 1), byte(i + 2), byte(i + 3)};
      edit.kind == Kind::kByte ? raw.push_back(edit) : apply(edit, archive);
    }
    std::string bytes = encode(archive);
    if (raw.empty()) return bytes;
    bytes.resize(bytes.size() - sizeof(std::uint32_t));
    for (const Edit& edit : raw) {
      const std::size_t place = ((edit.place << 8U) + edit.entry) % bytes.size();
      note("overwrite byte", std::to_string(place));
      bytes[place] = static_cast<char>(edit.value);
    }
    const std::uint32_t crc = checksum(bytes);
    bytes.append(reinterpret_cast<const char*>(&crc), sizeof crc);
    return bytes;
  }

 private:
  enum class Kind : std::uint8_t {
    kSet,
    kFill,
    kScale,
    kResize,
    kResizeSection,
    kGraft,
    kErase,
    kByte
  };
  static constexpr std::size_t kKinds = 8;

  struct Edit {
    Kind kind;
    std::size_t entry, place, value;
  };

  template <class Items>
  static auto pick(Items& items, std::size_t i) -> decltype(*items.begin()) {
    return *std::next(items.begin(), static_cast<std::ptrdiff_t>(i % items.size()));
  }

  static double number(std::size_t i) {
    static constexpr std::array kNumbers{
        0.0,  1.0,   2.0,    3.0,   4.0,     7.0,      17.0,    64.0,         1e3,
        -1.0, 0.5,   1.5,    1e-6,  1e-100,  1e-310,   1e6,     2147483647.0, 0x1p53,
        1e40, 1e100, -1e100, 1e160, 1.7e308, -1.7e308, kMissing};
    return pick(kNumbers, i);
  }

  static Index side(std::size_t i) {
    static constexpr std::array<Index, 8> kSides{0, 1, 2, 3, 4, 5, 9, 17};
    return pick(kSides, i);
  }

  /// "a.b.c" is in the section "a.b.", and one level up in "a.".
  static std::string section(std::string name, std::size_t levels_up) {
    name.resize(name.rfind('.'));
    for (; levels_up != 0 && name.find('.') != std::string::npos; --levels_up)
      name.resize(name.rfind('.'));
    return name + ".";
  }

  static void resize(Matrix& values, Index rows, Index cols) {
    values.conservativeResizeLike(Matrix::Constant(rows, cols, 0.5));
  }

  /// Changes every side of one length, and packed triangles to match, so that shapes still agree.
  static void resize_section(Archive& archive, const std::string& prefix, Index from, Index to) {
    for (auto& [name, values] : archive.arrays) {
      if (name.rfind(prefix, 0) != 0 || values.size() == 1) continue;
      const bool packed =
          values.cols() == 1 && values.rows() == from * (from + 1) / 2 && values.rows() != from;
      const Index rows = packed ? to * (to + 1) / 2 : (values.rows() == from ? to : values.rows());
      resize(values, rows, values.cols() == from ? to : values.cols());
    }
  }

  /// Overwrites a section with the donor's first one of the same last name.
  static void graft(Archive& archive, const std::string& prefix, const Archive& donor) {
    const std::string last = prefix.substr(prefix.rfind('.', prefix.size() - 2) + 1);
    std::string source;
    for (const auto& [name, values] : donor.arrays) {
      const std::size_t found = name.find(last);
      if (source.empty() && found != std::string::npos)
        source = name.substr(0, found + last.size());
      if (!source.empty() && name.rfind(source, 0) == 0)
        archive.arrays[prefix + name.substr(source.size())] = values;
    }
  }

  void apply(const Edit& edit, Archive& archive) const {
    auto& [name, values] = pick(archive.arrays, edit.entry);
    const bool rows = edit.place % 2 == 0;
    const std::string prefix = section(name, edit.place / 2 % 4);
    switch (edit.kind) {
      case Kind::kSet:
        note("set an entry of", name, number(edit.value));
        if (values.size() != 0)
          values(static_cast<Index>(edit.place) % values.size()) = number(edit.value);
        break;
      case Kind::kFill:
        note("fill", name, number(edit.value));
        values.setConstant(number(edit.value));
        break;
      case Kind::kScale:
        note("scale", name, number(edit.value));
        values *= number(edit.value);
        break;
      case Kind::kResize: {
        // An empty array can claim a long side at no cost in bytes.
        const bool free = (rows ? values.cols() : values.rows()) == 0 && edit.value >= 192;
        const Index length = free ? Index{1} << (edit.value % 18) : side(edit.value);
        note(rows ? "set the rows of" : "set the columns of", name, length);
        if (length <= 17 && std::max(values.rows(), values.cols()) > kLongSide) break;
        resize(values, rows ? length : values.rows(), rows ? values.cols() : length);
        break;
      }
      case Kind::kResizeSection: {
        const Index from = rows ? values.rows() : values.cols();
        note("resize", prefix, "from", from, "to", side(edit.value));
        if (from != 0 && from < kLongSide) resize_section(archive, prefix, from, side(edit.value));
        break;
      }
      case Kind::kGraft:
        note("graft", prefix, "from", pick(specimens_, edit.value).first);
        graft(archive, prefix, pick(specimens_, edit.value).second);
        break;
      default:
        note("erase", name);
        archive.arrays.erase(std::string(name));
    }
  }

  template <class... Words>
  void note(const Words&... words) const {
    if (log_ != nullptr) ((*log_ << words << ' '), ...) << '\n';
  }

  static constexpr Index kLongSide = 1000;

  std::map<std::string, Archive> specimens_;
  std::ostream* log_;
};

}  // namespace speedkaf::tests
