#include "machine.hpp"

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <fstream>

#include "speedkaf/support/errors.hpp"

#if __has_include(<unistd.h>)
#include <unistd.h>
#endif

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

namespace {

/// The bytes of memory to assume where the system cannot be asked: those of an ordinary computer.
constexpr double kAssumedMachineMemory = 16e9;

}  // namespace

SPEEDKAF_INLINE ControlGroups::ControlGroups(const std::string& membership, const std::string& root)
    : folders_{root, root + "/memory", root + "/cpu"} {
  std::ifstream file(membership);
  // Each line is "id:controllers:path". Version 2 names no controller.
  for (std::string line; std::getline(file, line);) {
    const std::size_t first = line.find(':');
    const std::size_t second = line.find(':', first + 1);
    if (second == std::string::npos) continue;
    const std::string controllers = "," + line.substr(first + 1, second - first - 1) + ",";
    const std::string path = line.substr(second + 1);
    if (controllers == ",,") add_with_ancestors(root, path);
    if (controllers.find(",memory,") != std::string::npos)
      add_with_ancestors(root + "/memory", path);
    if (controllers.find(",cpu,") != std::string::npos) add_with_ancestors(root + "/cpu", path);
  }
}

SPEEDKAF_INLINE double ControlGroups::memory() const {
  double least = kInfinity;
  for (const std::string& folder : folders_) {
    for (const char* name : {"/memory.max", "/memory.limit_in_bytes"}) {
      double bytes = 0;
      if (std::ifstream(folder + name) >> bytes && bytes > 0) least = std::min(least, bytes);
    }
  }
  return least;
}

SPEEDKAF_INLINE double ControlGroups::cores() const {
  double least = kInfinity;
  for (const std::string& folder : folders_) {
    double quota = 0;
    double period = 0;
    if (!(std::ifstream(folder + "/cpu.max") >> quota >> period)) {
      std::ifstream(folder + "/cpu.cfs_quota_us") >> quota;
      std::ifstream(folder + "/cpu.cfs_period_us") >> period;
    }
    if (quota > 0 && period > 0) least = std::min(least, quota / period);
  }
  return least;
}

SPEEDKAF_INLINE void ControlGroups::add_with_ancestors(const std::string& mount, std::string path) {
  for (; path.size() > 1 && path[0] == '/'; path.resize(path.rfind('/')))
    folders_.push_back(mount + path);
}

SPEEDKAF_INLINE double machine_memory() {
  static const double bytes = [] {
    double total = kAssumedMachineMemory;
#ifdef _SC_PHYS_PAGES
    total =
        static_cast<double>(sysconf(_SC_PHYS_PAGES)) * static_cast<double>(sysconf(_SC_PAGESIZE));
#endif
    return std::min(total, ControlGroups().memory());
  }();
  return bytes;
}

SPEEDKAF_INLINE std::string bytes_as_text(double bytes) {
  return bytes < 1e10 ? text(std::round(bytes / 1e6)) + " MB"
                      : text(std::round(bytes / 1e9)) + " GB";
}

SPEEDKAF_INLINE void require_memory(const char* what, Index rows, Index columns, double copies,
                                    const char* remedy) {
  const double bytes = 8 * copies * static_cast<double>(rows) * static_cast<double>(columns);
  if (bytes <= machine_memory() / 2) return;
  throw TooLarge(what + (" of " + text(rows)) + " x " + text(columns) + " would need " +
                 bytes_as_text(bytes) + " of memory, over half of the " +
                 bytes_as_text(machine_memory()) + " that this process may use; " + remedy);
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
