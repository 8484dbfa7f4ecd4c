// Feature maps.
#include "common.hpp"
#include "features/selection.hpp"
#include "features/storage.hpp"
#include "speedkaf/features/eigenmap.hpp"
#include "speedkaf/features/fourier.hpp"
#include "speedkaf/features/taylor.hpp"

namespace speedkaf::bindings {
namespace {

// A map is never changed once it is built, so it needs no lock.
using Map = std::shared_ptr<FeatureMap>;

Array transform(const FeatureMap& map, const Array& x) {
  const auto in = samples(x);
  require_memory("a table of features", in.cols(), map.size(), 1, "transform fewer rows at a time");
  Array result({in.cols(), map.size()});
  auto out = writable_samples(result);
  const Interruptible interruptible;
  map.transform_all(in, out);
  return result;
}

void bind_maps(py::module_& module) {
  py::class_<FeatureMap, Map>(module, "FeatureMap")
      .def_static("identity", [](Index size) -> Map { return std::make_shared<Identity>(size); })
      .def_static(
          "fourier",
          [](const Array& frequencies, const Array& phases, const Array& amplitudes) -> Map {
            return std::make_shared<Fourier>(matrix(frequencies), values(phases),
                                             values(amplitudes));
          })
      .def_static("taylor",
                  [](const Array& sigma, Index degree) -> Map {
                    return std::make_shared<Taylor>(values(sigma), degree);
                  })
      .def_static("load",
                  [](const Archive& archive, const std::string& section, Index size) {
                    return std::const_pointer_cast<FeatureMap>(
                        load_features(Reader(archive).section(section), {}, size));
                  })
      .def("save",
           [](const FeatureMap& self, Archive& archive, const std::string& section) {
             save_features(self, Writer(archive).section(section));
           })
      .def("inputs", &FeatureMap::input_size)
      .def("size", &FeatureMap::size)
      .def("transform", &transform)
      .def("moments", [](const FeatureMap& self, const Array& x, const Array& y) {
        const auto in = samples(x);
        const auto targets = samples(y);
        require_samples("X", in, self.input_size());
        require_pairs(in, targets);
        require_samples("y", targets, 0);
        Matrix moments;
        {
          const Interruptible interruptible;
          moments = second_moments(self, in, targets);
        }
        return to_array(moments);
      });

  const py::class_<Identity, FeatureMap, std::shared_ptr<Identity>> identity(module, "Identity");
  py::class_<Projection, FeatureMap, std::shared_ptr<Projection>>(module, "Projection")
      .def("kernel", &Projection::kernel)
      .def("centers", [](const Projection& self) { return to_array(self.centers().view()); })
      .def("coefficients",
           [](const Projection& self) { return to_array(self.coefficients().view()); });
  py::class_<Fourier, FeatureMap, std::shared_ptr<Fourier>>(module, "Fourier")
      .def("frequencies", table_of(&Fourier::frequencies))
      .def("phases", row_of(&Fourier::phases))
      .def("amplitudes", row_of(&Fourier::amplitudes));
  py::class_<Taylor, FeatureMap, std::shared_ptr<Taylor>>(module, "Taylor")
      .def("sigma", row_of(&Taylor::sigma))
      .def("degree", &Taylor::degree);
}

void bind_eigenmap(py::module_& module) {
  using Self = Shared<Eigenmap>;
  py::class_<EigenmapSettings>(module, "EigenmapSettings")
      .def_readonly("n_components", &EigenmapSettings::n_components)
      .def_readonly("novelty", &EigenmapSettings::novelty)
      .def_readonly("residual", &EigenmapSettings::residual)
      .def_readonly("max_centers", &EigenmapSettings::max_centers)
      .def_readonly("rank", &EigenmapSettings::rank)
      .def_readonly("two_updates", &EigenmapSettings::two_updates)
      .def_property_readonly(
          "phase", [](const EigenmapSettings& self) { return self.symmetry == Symmetry::kPhase; });

  bind_shared<Eigenmap>(module, "Eigenmap")
      .def(py::init([](const Kernel& kernel, Index n_components, double novelty, double residual,
                       Index max_centers, Index rank, bool two_updates, bool phase) {
        return share<Eigenmap>(kernel,
                               EigenmapSettings{{novelty, residual, max_centers},
                                                n_components,
                                                rank,
                                                two_updates,
                                                phase ? Symmetry::kPhase : Symmetry::kNone});
      }))
      .def_static("load",
                  [](const Archive& archive, const std::string& section,
                     const std::vector<py::function>& functions) {
                    return share<Eigenmap>(
                        Eigenmap::load(Reader(archive).section(section), to_functions(functions)));
                  })
      .def("fit",
           [](Self& self, const Array& x) {
             const auto in = samples(x);
             return self.without_gil([&](Eigenmap& map) {
               map.fit(in);
               return map.indefinite();
             });
           })
      .def("fit_to",
           [](Self& self, const Array& x, const Array& y, const Array& weights,
              std::optional<Index> centers, const py::function& report) {
             const auto in = samples(x);
             const auto targets = samples(y);
             self.without_gil([&](Eigenmap& map) {
               map.fit(in, targets, {centers, values(weights), progress_to(report)});
             });
           })
      .def("take_out_phases",
           [](Self& self, const Array& x) {
             Matrix turned = samples(x);
             const Matrix phases = self.without_gil([&](const Eigenmap& map) {
               require_samples("X", turned, map.dictionary().input_size());
               return map.take_out_phases(turned);
             });
             return py::make_tuple(to_array(turned.transpose()), to_array(phases.transpose()));
           })
      .def("add",
           [](Self& self, const Array& x) {
             self.without_gil([&](Eigenmap& map) { map.add(values(x)); });
           })
      .def("remove",
           [](Self& self, Index i) { self.without_gil([&](Eigenmap& map) { map.remove(i); }); })
      .def("size",
           [](Self& self) { return self.with_gil([](Eigenmap& map) { return map.size(); }); })
      .def("centers",
           [](Self& self) {
             return self.with_gil(
                 [](Eigenmap& map) { return to_array(map.dictionary().centers().view()); });
           })
      .def("basis",
           [](Self& self) -> Map {
             return std::const_pointer_cast<Projection>(
                 self.without_gil([](Eigenmap& map) { return map.basis(); }));
           })
      .def("settings",
           [](Self& self) { return self.with_gil([](Eigenmap& map) { return map.settings(); }); })
      .def("kernel",
           [](Self& self) {
             return self.with_gil([](Eigenmap& map) { return map.dictionary().kernel(); });
           })
      .def(
          "eigenvalues",
          [](Self& self) {
            return to_flat_array(self.without_gil([](Eigenmap& map) { return map.eigenvalues(); }));
          })
      .def("eigenvectors", [](Self& self) {
        return to_array(self.without_gil([](Eigenmap& map) { return map.eigenvectors(); }));
      });
}

}  // namespace
}  // namespace speedkaf::bindings

void speedkaf::bindings::register_features(py::module_& module) {
  bind_maps(module);
  bind_eigenmap(module);
}
