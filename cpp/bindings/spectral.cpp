// The eigen-solvers on plain matrices, so that tests can hold them against LAPACK.
#include "common.hpp"
#include "linalg/leading.hpp"
#include "linalg/updates.hpp"

namespace speedkaf::bindings {
namespace {

py::tuple to_tuple(const Eigenpairs& pairs) {
  return py::make_tuple(to_flat_array(pairs.values), to_array(pairs.vectors));
}

template <class Update>
py::tuple updated(const Array& eigenvalues, const Array& eigenvectors, Index rows,
                  const Update& update) {
  Eigenpairs pairs{values(eigenvalues), matrix(eigenvectors)};
  require(pairs.vectors.rows() == rows && pairs.vectors.cols() == pairs.size(),
          "the shapes do not match");
  update(pairs);
  return to_tuple(pairs);
}

}  // namespace
}  // namespace speedkaf::bindings

void speedkaf::bindings::register_spectral(py::module_& module) {
  module.def("rank_one_update",
             [](const Array& eigenvalues, const Array& eigenvectors, double rho, const Array& v) {
               return updated(eigenvalues, eigenvectors, v.size(),
                              [&](Eigenpairs& pairs) { rank_one_update(pairs, rho, values(v)); });
             });
  module.def("expand", [](const Array& eigenvalues, const Array& eigenvectors, const Array& k,
                          double corner, bool two_updates) {
    return updated(eigenvalues, eigenvectors, k.size(), [&](Eigenpairs& pairs) {
      (two_updates ? expand_by_two_updates : expand_by_arrowhead)(pairs, values(k), corner,
                                                                  kUnlimited);
    });
  });
  module.def("shrink", [](const Array& eigenvalues, const Array& eigenvectors, Index i) {
    require(i >= 0 && i < eigenvalues.size(), "i is out of range");
    return updated(eigenvalues, eigenvectors, eigenvalues.size(),
                   [&](Eigenpairs& pairs) { remove_row_and_column(pairs, i); });
  });
  module.def("leading_eigenpairs", [](const Array& symmetric, Index count) {
    require_samples("the matrix", samples(symmetric), symmetric.shape(0));
    require_at_least("count", count, 1);
    return to_tuple(leading_eigenpairs(samples(symmetric), count).pairs);
  });
}
