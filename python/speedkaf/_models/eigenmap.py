"""SPEED's feature map."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike

from speedkaf import _arrays, _core
from speedkaf._arrays import Floats, Signals
from speedkaf._console import fit_progress
from speedkaf._errors import warn
from speedkaf._models.feature_map import FeatureMap
from speedkaf._models.kernels import Kernel, KernelFunction, as_kernel, checked, kernel_of
from speedkaf._models.saving import Notes

_SOLVERS = ("arrowhead", "two-update")


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Eigenmap(FeatureMap):
    """The leading eigenfunctions of a kernel on n centres: `kernel(X, centers) @ coefficients`.

    Where every admitted row is a centre, `coefficients` is VΛ^(−1/2), for the leading pairs of the
    centres' uncentred Gram matrix K = VΛVᵀ. Where `fit` picks or learns fewer centres, it holds the
    principal directions of all rows in their span, until the centres next change.

    A row costs O(nd + nm), so the number of centres matters most. Eigenvalues below 1e-12 of the
    largest give no feature, so there may be fewer than `n_components`. (Li and Príncipe, "Spectral
    Eigenfunction Decomposition for Kernel Adaptive Filtering".)

    Args:
        kernel: a kernel, or a function k(A, B) that returns the matrix of its values. The function
            must be symmetric and finite, and must not call its own model. If it is not positive
            definite, `fit` without `residual` or landmarks drops the negative directions with an
            `AccuracyWarning`; other fits, `add` and growth raise a `ValueError`.
        n_components: the number of features, m.
        novelty: a centre's least *squared* distance from every other.
        residual: a centre's least 1 − k(x)ᵀK⁻¹k(x)/k(x, x), which needs no length scale.
        max_centers: a budget. If more rows pass the tests, `fit` picks that many landmarks, and
            the features are the principal directions of all rows within their span. A growing
            filter replaces centres that are stale or redundant.
        rank: track only this many eigenpairs, at O(n·rank²) an update instead of O(n³). It must be
            at least `n_components`; give about twice that.
        solver: "arrowhead", or the paper's slower "two-update" route to the same result.
        symmetry: "phase" is for complex signals through a radio's amplifier or channel. Turning
            every input by a phase then turns a `Filter`'s prediction by the same. The kernel sees
            each row turned so that its reference column is real, and the features are complex: they
            carry the phase that was taken out. The reference is the first column, or after
            `fit(X, y)` the one that correlates most with y.

    >>> features = Eigenmap(Gaussian(1.0), n_components=2).fit([[0.0], [1.0], [2.0]])
    >>> features.transform([[0.5], [1.5]]).shape
    (2, 2)
    """

    kernel: Kernel
    n_components: int
    novelty: float
    residual: float
    max_centers: int | None
    rank: int | None
    solver: str
    symmetry: str | None

    def __init__(
        self,
        kernel: Kernel | KernelFunction,
        n_components: int,
        *,
        novelty: float = 0,
        residual: float = 0,
        max_centers: int | None = None,
        rank: int | None = None,
        solver: str = "arrowhead",
        symmetry: str | None = None,
    ) -> None:
        vars(self).update(
            kernel=as_kernel(kernel),
            n_components=_arrays.whole("n_components", n_components),
            novelty=_arrays.real("novelty", novelty),
            residual=_arrays.real("residual", residual),
            max_centers=None if max_centers is None else _arrays.whole("max_centers", max_centers),
            rank=None if rank is None else _arrays.whole("rank", rank),
            solver=_arrays.choice("solver", solver, _SOLVERS),
            symmetry=None if symmetry is None else _arrays.choice("symmetry", symmetry, ["phase"]),
        )
        vars(self)["_source"] = _core.Eigenmap(
            self.kernel._compile(),
            self.n_components,
            self.novelty,
            self.residual,
            _core.UNLIMITED if self.max_centers is None else self.max_centers,
            _core.UNLIMITED if self.rank is None else self.rank,
            self.solver == "two-update",
            self.symmetry == "phase",
        )

    def __repr__(self) -> str:
        defaults = Eigenmap.__init__.__kwdefaults__ or {}
        shown = [f.name for f in fields(self)[1:] if getattr(self, f.name) != defaults.get(f.name)]
        return f"Eigenmap({self.kernel!r}, {', '.join(f'{n}={getattr(self, n)!r}' for n in shown)})"

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike | None = None,
        weight: ArrayLike | None = None,
        *,
        centers: int | None = None,
        progress: bool = True,
    ) -> Eigenmap:
        """Set the map up for rows like those of X, which is (rows, columns).

        With targets y, it also learns where the centres lie and how wide the kernel is in each
        column, so that few features predict y well. The centres need not be rows, and `kernel` then
        has the learned widths. A fifth of the rows is held out, to stop the training. With under 25
        rows or a constant y, nothing is learned from y.

        A complex column counts as two: its real part, then its imaginary part.

        Args:
            y: one column or several. It needs a `Gaussian`, `Laplacian` or `Matern` kernel, which
                may be in a sum with other built-in ones. The first such term gets the widths.
            weight: how much each row of y counts.
            centers: how many to learn; by default `max_centers`, or else `n_components`. With fewer
                than both, a growing filter has room to add others and loses nothing of these.
            progress: a terminal shows a bar if training takes long. Ctrl-C stops it, and leaves
                the map as it was.
        """
        shown = _arrays.flag("progress", progress)
        if y is None:
            if weight is not None or centers is not None:
                raise ValueError("weight and centers are for learning from y; give y too")
            return super().fit(self._signals("X", X))
        rows = _arrays.paired(_arrays.table("X", X, self._signals))
        targets = _arrays.paired(_arrays.columns("y", y, self._signals)[0])
        weights = np.ascontiguousarray(_arrays.weights("weight", weight, len(rows)))
        count = None if centers is None else _arrays.whole("centers", centers, 1)
        core = self._changeable()
        with fit_progress(shown) as report:
            core.fit_to(rows, targets, weights, count, report)
        vars(self)["kernel"] = kernel_of(core.kernel(), [])
        return self

    def transform(self, X: ArrayLike) -> Signals:
        """The (rows, m) features of X, or the (m,) features of one row."""
        if self.symmetry is None:
            return super().transform(X)
        rows, is_one_row = _arrays.row_or_table("X", X, self._signals)
        basis = self._fitted()
        turned, phases = self._snapshot().take_out_phases(_arrays.paired(rows))
        features: Signals = basis.transform(turned) * phases.view(np.complex128)
        return features[0] if is_one_row else features

    def add(self, x: ArrayLike) -> None:
        """Make the row `x` a centre, whatever the tests say.

        Over `max_centers`, the centre that the others explain best makes room.
        """
        self._changeable().add(_arrays.paired(_arrays.row("x", x, self._signals)))

    def remove(self, i: int) -> None:
        """Remove `centers[i]`."""
        core = self._changeable()
        i = _arrays.whole("i", i)
        core.remove(i + core.size() if i < 0 else i)

    @property
    def centers(self) -> Floats:
        """(n, columns), oldest first."""
        return self._origin().centers()

    @property
    def coefficients(self) -> Floats:
        """(n, m): `transform(X)` is `kernel(X, centers) @ coefficients`."""
        basis = self._fitted()
        assert isinstance(basis, _core.Projection)
        return basis.coefficients()

    @property
    def eigenvalues(self) -> Floats:
        """All tracked eigenvalues of the centres' Gram matrix, descending.

        `fit` computes only the pairs that the features need, so the first look may cost O(n³).
        """
        return self._snapshot().eigenvalues()

    @property
    def eigenvectors(self) -> Floats:
        """One column for each of `eigenvalues`, with its largest entry positive."""
        return self._snapshot().eigenvectors()

    def _signals(self, name: str, values: ArrayLike) -> Signals:
        array = _arrays.signals(name, values)
        if self.symmetry is not None and not np.iscomplexobj(array):
            raise ValueError(f"symmetry='phase' is for complex signals, but {name} is real")
        return array

    def _origin(self) -> _core.Eigenmap | _core.Model:
        """The map itself, or the filter whose map this is a live view of."""
        source: _core.Eigenmap | _core.Model = vars(self)["_source"]
        return source

    def _snapshot(self) -> _core.Eigenmap:
        origin = self._origin()
        return origin.eigenmap() if isinstance(origin, _core.Model) else origin

    def _changeable(self) -> _core.Eigenmap:
        origin = self._origin()
        if isinstance(origin, _core.Model):
            raise ValueError(
                "this map belongs to a Filter, whose weights depend on it; change a "
                "copy.deepcopy of it, or let the filter change it with grow=True"
            )
        return origin

    def _seen_through(self, model: _core.Model) -> Eigenmap:
        view = Eigenmap.__new__(Eigenmap)
        vars(view).update(vars(self), _source=model)
        return view

    def _fit(self, X: Floats) -> None:
        if self._changeable().fit(X):
            message = (
                "the kernel is not positive definite on X; its negative directions are dropped"
            )
            warn(message)

    def _compiled(self) -> _core.FeatureMap | None:
        core = self._snapshot()
        return core.basis() if core.size() else None

    def _functions(self) -> list[KernelFunction]:
        return self.kernel._functions()

    def _write(self, archive: _core.Archive) -> Notes:
        self._snapshot().save(archive, "eigenmap")
        return {}

    def _read(
        self, archive: _core.Archive, notes: Notes, functions: Sequence[KernelFunction]
    ) -> None:
        core = _core.Eigenmap.load(archive, "eigenmap", [checked(f) for f in functions])
        vars(self).update(vars(unfitted_like(core, functions)), _source=core)


def unfitted_like(core: _core.Eigenmap, functions: Sequence[KernelFunction]) -> Eigenmap:
    """A new map with the kernel and the settings of `core`."""
    settings = core.settings()
    return Eigenmap(
        kernel_of(core.kernel(), functions),
        settings.n_components,
        novelty=settings.novelty,
        residual=settings.residual,
        max_centers=None if settings.max_centers == _core.UNLIMITED else settings.max_centers,
        rank=None if settings.rank == _core.UNLIMITED else settings.rank,
        solver="two-update" if settings.two_updates else "arrowhead",
        symmetry="phase" if settings.phase else None,
    )
