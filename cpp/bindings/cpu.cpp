// The CPU probe. It is a module of its own because it must run on any processor.
#include <Python.h>

#if defined(_MSC_VER) && defined(_M_X64)
#include <intrin.h>
#endif

namespace {

struct Support {
  bool avx2 = false;
  bool avx512 = false;
};

/// Both the processor and the operating system must support the registers.
Support probe() {
#if defined(__x86_64__) && !defined(_MSC_VER)
  const bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
  return {avx2, avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq")};
#elif defined(_MSC_VER) && defined(_M_X64)
  int basic[4];
  int extended[4];
  __cpuid(basic, 1);
  __cpuidex(extended, 7, 0);
  const auto has = [](auto bits, unsigned mask) {
    return (static_cast<unsigned>(bits) & mask) == mask;
  };
  if (!has(basic[2], 0x18001000)) return {};                          // AVX, XSAVE enabled, FMA
  const bool avx2 = has(_xgetbv(0), 0x6) && has(extended[1], 0x128);  // AVX2, BMI1, BMI2
  // MSVC's /arch:AVX512 may use F, DQ, CD, BW and VL.
  return {avx2, avx2 && has(_xgetbv(0), 0xE6) && has(extended[1], 0xD0030000)};
#else
  return {};
#endif
}

}  // namespace

PyMODINIT_FUNC PyInit__cpu() {  // NOLINT(bugprone-reserved-identifier): Python fixes the name
  static PyModuleDef definition = {
      PyModuleDef_HEAD_INIT, "_cpu", nullptr, 0, nullptr, nullptr, nullptr, nullptr, nullptr};
  PyObject* const module = PyModule_Create(&definition);
  const Support support = probe();
  if (module != nullptr &&
      (PyModule_AddIntConstant(module, "avx2", support.avx2 ? 1 : 0) < 0 ||
       PyModule_AddIntConstant(module, "avx512", support.avx512 ? 1 : 0) < 0)) {
    Py_DECREF(module);
    return nullptr;
  }
  return module;
}
