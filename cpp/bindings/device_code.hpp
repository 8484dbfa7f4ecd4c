// The C of an export, compiled once for each type of number, so that the export can run it here.
#pragma once

#include <cmath>

#include "counted.hpp"
#include "device/platform.h"

namespace speedkaf::device {

// clang-format off
#include "device/tables.h"
#include "device/rungs.h"

namespace in_float {
using sk_sample = float;
#include "device/float32.h"
#include "device_files.hpp"  // NOLINT(readability-duplicate-include)
}  // namespace in_float

namespace in_double {
using sk_sample = double;
#include "device/float64.h"
#include "device_files.hpp"  // NOLINT(readability-duplicate-include)
}  // namespace in_double

namespace counting {
#include "device_files.hpp"  // NOLINT(readability-duplicate-include)
}  // namespace counting

namespace in_fixed_point {
#include "device/fixed/arithmetic.h"
#include "device/delay_line.h"
#include "device/fixed/layer.h"
#include "device/fixed/columns.h"
#include "device/fixed/nlms.h"
#include "device/fixed/filter.h"
#include "device/fixed/guard.h"
#include "device/fixed/predictor.h"
}  // namespace in_fixed_point
// clang-format on

}  // namespace speedkaf::device
