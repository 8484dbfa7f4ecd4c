# The module speedkaf._core.
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
set(CMAKE_INTERPROCEDURAL_OPTIMIZATION OFF)  # or pybind11 spends seconds on trying its flags
find_package(pybind11 CONFIG REQUIRED)

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
pybind11_add_module(_core NO_EXTRAS ${sources})
target_link_libraries(_core PRIVATE speedkaf_internal)
target_include_directories(_core PRIVATE ${PROJECT_SOURCE_DIR}/cpp)
speedkaf_batches(_core 2 99)
speedkaf_warnings(_core)
install(TARGETS _core DESTINATION speedkaf COMPONENT python)

# An export copies from these.
install(DIRECTORY ${PROJECT_SOURCE_DIR}/cpp/device/ DESTINATION speedkaf/_device COMPONENT python
        FILES_MATCHING PATTERN *.h)
