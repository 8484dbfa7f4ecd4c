// The module speedkaf._core.
#include "fast_call.hpp"

PYBIND11_MODULE(_core, module) {
  using namespace speedkaf::bindings;
  register_code_paths(module);
  prepare_fast_calls();
  register_support(module);
  register_kernels(module);
  register_spectral(module);
  register_features(module);
  register_rules(module);
  register_filters(module);
  register_filter_array(module);
  register_forecast(module);
  register_tuning(module);
  register_table(module);
  register_device(module);
  register_device_structs(module);
}
