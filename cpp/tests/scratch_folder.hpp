// A folder that a test fills, and that is removed afterwards.
#pragma once

#include <filesystem>
#include <fstream>
#include <random>
#include <string>

namespace speedkaf::tests {

struct ScratchFolder {
  std::filesystem::path path = std::filesystem::temp_directory_path() /
                               ("speedkaf-" + std::to_string(std::random_device()()));

  ScratchFolder() { std::filesystem::create_directory(path); }
  ~ScratchFolder() { std::filesystem::remove_all(path); }

  void write(const std::string& name, const std::string& text) const {
    std::filesystem::create_directories((path / name).parent_path());
    std::ofstream(path / name) << text;
  }
};

}  // namespace speedkaf::tests
