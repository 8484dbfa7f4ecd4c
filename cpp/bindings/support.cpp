// Errors, threads and archives.
#include "common.hpp"
#include "io/file_format.hpp"
#include "simd/dispatch.hpp"
#include "speedkaf/support/threads.hpp"

namespace speedkaf::bindings {
namespace {

void translate(std::exception_ptr
                   thrown) {  // NOLINT(performance-unnecessary-value-param): pybind11's signature
  const auto raise = [](const char* name, const std::exception& error) {
    py::set_error(py::module_::import("speedkaf._errors").attr(name), error.what());
  };
  try {
    if (thrown) std::rethrow_exception(thrown);
  } catch (const Diverged& error) {
    raise("DivergenceError", error);
  } catch (const TooLarge& error) {
    raise("TooLargeError", error);
  } catch (const NotFitted& error) {
    raise("NotFittedError", error);
  }
}

}  // namespace
}  // namespace speedkaf::bindings

// What it throws, Python raises as an ImportError.
void speedkaf::bindings::register_code_paths(py::module_& module) {
  const std::string chosen = simd::loops().name;
  py::list names;
  std::string listed;
  for (const simd::Loops* path : simd::available_paths()) {
    names.append(path->name);
    listed += (listed.empty() ? "" : ", ") + std::string(path->name);
  }
  const std::string wanted = simd::requested_path();
  if (!wanted.empty() && wanted != chosen)
    reject("SPEEDKAF_SIMD=" + wanted + " cannot run here; unset it, or use one of: " + listed);
  module.attr("AVAILABLE") = names;
  module.attr("SIMD") = chosen;
}

void speedkaf::bindings::register_support(py::module_& module) {
  py::register_local_exception_translator(&translate);
  module.attr("UNLIMITED") = kUnlimited;
  module.attr("HEADER_BYTES") = kHeaderBytes;
  module.def("threads", [] { return thread_limit.load(); });
  module.def("set_threads", [](Index count) {
    require_between("the number of threads", static_cast<double>(count), 1, kMostThreads);
    thread_limit = count;
  });
  module.attr("FORKED_IN_USE") = kForkedInUse;
  module.def("note_fork", [] { ++fork_depth; });
  py::class_<Cancellation, std::shared_ptr<Cancellation>>(module, "Cancellation")
      .def(py::init<>())
      .def("request", [](Cancellation& self) { self.requested = true; })
      .def("watch", [](const std::shared_ptr<Cancellation>& self) { watched_cancellation = self; });
  module.def("require_samples",
             [](const std::string& name, const Array& array, Index width, bool may_be_missing) {
               require_samples(name.c_str(), samples(array), width, may_be_missing);
             });
  module.def("require_memory",
             [](const std::string& what, Index rows, Index columns, const std::string& remedy) {
               require_memory(what.c_str(), rows, columns, 1, remedy.c_str());
             });
  module.def("check_header", [](const py::bytes& header, std::uint64_t size) {
    check_header(std::string_view(header), size);
  });

  py::class_<Archive>(module, "Archive")
      .def(py::init<>())
      .def(py::init([](const py::bytes& bytes) { return decode(std::string_view(bytes)); }))
      .def("encode", [](const Archive& self) { return py::bytes(encode(self)); })
      .def("arrays",
           [](const Archive& self) {
             py::dict arrays;
             for (const auto& [name, array] : self.arrays) arrays[py::str(name)] = to_array(array);
             return arrays;
           })
      .def("set_array", [](Archive& self, const std::string& name,
                           const Array& array) { self.arrays[name] = matrix(array); })
      .def("has",
           [](const Archive& self, const std::string& name) {
             return self.arrays.count(name) + self.texts.count(name) != 0;
           })
      .def("text", [](const Archive& self,
                      const std::string& name) { return Reader(self).text(name.c_str()); })
      .def("set_text", [](Archive& self, const std::string& name, const std::string& value) {
        self.texts[name] = value;
      });
}
