// What the library asks of the operating system: limits, and safe writes.
#include <doctest/doctest.h>
#include <sys/resource.h>

#include <csignal>

#include "data.hpp"
#include "io/replacing.hpp"
#include "scratch_folder.hpp"
#include "support/machine.hpp"

namespace speedkaf::tests {

namespace fs = std::filesystem;

TEST_CASE("the tightest limit of a nested control group binds, in either version") {
  const ScratchFolder folder;
  const auto groups = [&] { return ControlGroups(folder.path / "self", folder.path); };
  CHECK(groups().memory() == kInfinity);
  CHECK(groups().cores() == kInfinity);
  SUBCASE("version 2") {
    folder.write("self", "0::/a/b/c\n");
    folder.write("a/b/c/memory.max", "max\n");
    folder.write("a/b/memory.max", "900000000\n");
    folder.write("a/memory.max", "500000000\n");
    folder.write("other/memory.max", "1\n");
    folder.write("a/b/c/cpu.max", "150000 100000\n");
    folder.write("a/cpu.max", "max 100000\n");
  }
  SUBCASE("version 1") {
    folder.write("self", "5:cpuset:/other\n4:memory:/a/b\n3:cpu,cpuacct:/c\n");
    folder.write("memory/memory.limit_in_bytes", "9223372036854771712\n");
    folder.write("memory/a/b/memory.limit_in_bytes", "500000000\n");
    for (const auto& [group, quota] :
         {std::pair{"cpu", "-1"}, {"cpu/c", "150000"}, {"cpu/other", "9"}}) {
      folder.write(group + std::string("/cpu.cfs_quota_us"), quota);
      folder.write(group + std::string("/cpu.cfs_period_us"), "100000");
    }
  }
  CHECK(bytes_as_text(groups().memory()) == "500 MB");
  CHECK(groups().cores() == 1.5);
}

TEST_CASE("a save follows links, keeps the mode, and leaves no draft when it fails") {
  const ScratchFolder folder;
  const auto link = folder.path / "link";
  const auto real = folder.path / "real";
  const auto mode = fs::perms::owner_read | fs::perms::owner_write | fs::perms::group_read;
  fs::create_symlink("real", link);
  replace_file(link, "old");
  fs::permissions(real, mode);
  replace_file(link, "newer");
  CHECK(fs::is_symlink(link));
  CHECK(fs::status(real).permissions() == mode);

  rlimit usual{};
  getrlimit(RLIMIT_FSIZE, &usual);
  const rlimit full_disk{8, usual.rlim_max};
  const auto handler = std::signal(SIGXFSZ, SIG_IGN);
  setrlimit(RLIMIT_FSIZE, &full_disk);
  CHECK_THROWS_AS(replace_file(link, "more than fits"), std::runtime_error);
  setrlimit(RLIMIT_FSIZE, &usual);
  std::signal(SIGXFSZ, handler);
  CHECK_THROWS_AS(replace_file(folder.path, "a folder"), std::runtime_error);
  CHECK(fs::file_size(real) == 5);
  CHECK(std::distance(fs::directory_iterator(folder.path), {}) == 2);
}

}  // namespace speedkaf::tests
