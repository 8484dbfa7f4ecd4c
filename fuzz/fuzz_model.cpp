// Fuzzes the loading of saved models, and their use afterwards. README.md says how to run it.
#include <cstdint>
#include <cstdlib>
#include <iostream>
#include <string_view>

// clang-format off
#include "speedkaf/speedkaf.hpp"  // first, since it brings in the bodies
#include "damage.hpp"
// clang-format on

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using speedkaf::tests::Damage;
  static const Damage damage(std::getenv("SPEEDKAF_FUZZ_EXPLAIN") != nullptr ? &std::cerr
                                                                             : nullptr);
  speedkaf::tests::load_and_use(damage.file({reinterpret_cast<const char*>(data), size}));
  return 0;
}
