// The memory and the cores that this process may use.
#pragma once

#include <string>
#include <vector>

#include "speedkaf/support/types.hpp"

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

/// The limits that Linux control groups, version 1 or 2, put on a process.
class ControlGroups {
 public:
  /// `membership` lists the process's groups, and `root` is where they are mounted.
  explicit ControlGroups(const std::string& membership = "/proc/self/cgroup",
                         const std::string& root = "/sys/fs/cgroup");

  /// In bytes; infinite if there is no limit.
  [[nodiscard]] double memory() const;

  /// The CPU quota, in cores; infinite if there is none.
  [[nodiscard]] double cores() const;

 private:
  /// A limit on any ancestor binds too.
  void add_with_ancestors(const std::string& mount, std::string path);

  std::vector<std::string> folders_;
};

/// A bound on the thread limit, which only guards against an absurd setting.
inline constexpr Index kMostThreads = 1024;

/// Bytes of physical memory, or the container's limit where that is lower.
double machine_memory();

std::string bytes_as_text(double bytes);

/// Throws TooLarge if `copies` matrices of `rows` × `columns` doubles would take over half of the
/// memory. The message says that `what` is too large, and ends with `remedy`.
void require_memory(const char* what, Index rows, Index columns, double copies, const char* remedy);

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
