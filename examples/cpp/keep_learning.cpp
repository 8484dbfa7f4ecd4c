// Loads a model that Python saved, learns from the rows on standard input, and saves the result.
// It prints the prediction that it made for each row before it saw the target.
#include <iomanip>
#include <iostream>
#include <speedkaf/speedkaf.hpp>
#include <sstream>
#include <string>
#include <vector>

namespace {

/// Each line holds the inputs and then the target, with spaces between.
template <class Step>
void for_each_row(const Step& step) {
  std::cout << std::setprecision(17);
  for (std::string line; std::getline(std::cin, line);) {
    std::istringstream words(line);
    std::vector<double> row;
    for (double value = 0; !(words >> std::ws).eof(); row.push_back(value)) {
      if (!(words >> value)) throw std::invalid_argument("expected numbers, not: " + line);
    }
    if (row.empty()) continue;
    const auto inputs = static_cast<speedkaf::Index>(row.size()) - 1;
    std::cout << step(Eigen::Map<const speedkaf::Vector>(row.data(), inputs), row.back()) << '\n';
  }
}

}  // namespace

int main(int argc, char** argv) try {
  const std::string kind = argc == 4 ? argv[1] : "";
  if (kind == "filter") {
    const auto model = speedkaf::load(argv[2]);
    for_each_row([&](const auto& x, double y) { return model->step(x, y); });
    speedkaf::save(*model, argv[3]);
  } else if (kind == "forecaster") {
    auto model = speedkaf::resume_forecaster(argv[2]);
    for_each_row([&](const auto& u, double y) { return model.step(y, u).mean; });
    speedkaf::save(model, argv[3]);
  } else {
    std::cerr << "usage: keep_learning filter|forecaster OLD_MODEL NEW_MODEL < ROWS\n";
    return 2;
  }
  return 0;
} catch (const std::exception& error) {
  std::cerr << "keep_learning: " << error.what() << '\n';
  return 1;
}
