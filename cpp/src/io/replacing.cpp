#include "replacing.hpp"

#include <cstddef>
#include <fstream>
#include <random>
#include <string>
#include <system_error>

#if __has_include(<unistd.h>) && !defined(_WIN32)
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>
#define SPEEDKAF_POSIX_FILES
#endif
#include <cerrno>

namespace speedkaf {
inline namespace SPEEDKAF_ABI {

namespace {

[[noreturn]] void fail_to_write(const std::filesystem::path& path, int code = errno) {
  throw std::system_error(code, std::generic_category(), "cannot write " + path.string());
}

/// The file that `path` leads to, which need not exist.
std::filesystem::path link_target(const std::filesystem::path& path) {
  constexpr int kMostLinks = 40;  // as in Linux
  std::filesystem::path target = path;
  for (int links = 0; std::filesystem::is_symlink(target); ++links) {
    if (links == kMostLinks) fail_to_write(path, ELOOP);
    target = target.parent_path() / std::filesystem::read_symlink(target);
  }
  return target;
}

void write_in_place(const std::filesystem::path& path, std::string_view bytes) {
  std::ofstream file(path, std::ios::binary);
  file.write(bytes.data(), static_cast<std::streamsize>(bytes.size()));
  file.close();
  if (!file) fail_to_write(path);
}

#ifdef SPEEDKAF_POSIX_FILES

class Descriptor {
 public:
  Descriptor(const std::filesystem::path& path, int flags, mode_t mode = 0)
      : number_(::open(path.c_str(), flags | O_CLOEXEC, mode)) {}
  Descriptor(const Descriptor&) = delete;
  Descriptor& operator=(const Descriptor&) = delete;
  ~Descriptor() {
    if (is_open()) ::close(number_);
  }

  [[nodiscard]] bool is_open() const { return number_ >= 0; }
  [[nodiscard]] int number() const { return number_; }

 private:
  int number_;
};

/// Leaves `draft` on the disk, with the mode and the owner of `target` if that exists.
void write_draft(const std::filesystem::path& draft, const std::filesystem::path& target,
                 std::string_view bytes) {
  // Opening the old file for writing asks the system whether we may change it.
  const Descriptor old(target, O_WRONLY);
  struct stat status{};
  if (old.is_open() ? ::fstat(old.number(), &status) != 0 : errno != ENOENT) fail_to_write(target);
  const Descriptor file(draft, O_WRONLY | O_CREAT | O_EXCL, old.is_open() ? 0600 : 0666);
  if (!file.is_open()) fail_to_write(target);
  if (old.is_open()) {
    // Only root may give a file away, and some file systems have neither owners nor modes.
    [[maybe_unused]] const bool owned =
        ::fchown(file.number(), status.st_uid, status.st_gid) == 0 ||
        ::fchown(file.number(), ::geteuid(), status.st_gid) == 0;
    ::fchmod(file.number(), status.st_mode & 0777);
  }
  while (!bytes.empty()) {
    const ssize_t written = ::write(file.number(), bytes.data(), bytes.size());
    if (written < 0 && errno != EINTR) fail_to_write(target);
    if (written > 0) bytes.remove_prefix(static_cast<std::size_t>(written));
  }
  if (::fsync(file.number()) != 0) fail_to_write(target);
}

/// Makes a rename survive a power cut, where the file system can.
void sync_folder(const std::filesystem::path& folder) {
  const Descriptor opened(folder, O_RDONLY);
  if (opened.is_open()) ::fsync(opened.number());
}

#else

void write_draft(const std::filesystem::path& draft, const std::filesystem::path& /*target*/,
                 std::string_view bytes) {
  write_in_place(draft, bytes);
}
void sync_folder(const std::filesystem::path& /*folder*/) {}

#endif

}  // namespace

SPEEDKAF_INLINE void replace_file(const std::filesystem::path& path, std::string_view bytes) {
  if (std::filesystem::exists(path) && !std::filesystem::is_regular_file(path)) {
    write_in_place(path, bytes);  // a pipe or a device must not be replaced by a file
    return;
  }
  const auto target = std::filesystem::absolute(link_target(path));
  std::random_device random;
  const auto draft = target.parent_path() /
                     (".speedkaf-" + std::to_string(random()) + std::to_string(random()) + ".tmp");
  try {
    write_draft(draft, target, bytes);
    std::filesystem::rename(draft, target);
  } catch (...) {
    std::error_code ignored;
    std::filesystem::remove(draft, ignored);
    throw;
  }
  sync_folder(target.parent_path());
}

}  // namespace SPEEDKAF_ABI
}  // namespace speedkaf
