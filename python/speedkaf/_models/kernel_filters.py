"""The classic filters, which work on kernel values directly. n is the number of centres."""

from __future__ import annotations

from collections.abc import Sequence
from typing import ClassVar

from speedkaf import _arrays, _core
from speedkaf._arrays import Floats
from speedkaf._models.kernels import Kernel, KernelFunction, as_kernel, kernel_of
from speedkaf._models.model import Model
from speedkaf._models.saving import Notes


class _KernelFilter(Model):
    """Predicts `kernel(X, centers) @ weights`."""

    _SETTINGS: ClassVar[tuple[str, ...]]

    def _configure(self, kernel: Kernel | KernelFunction, **settings: float) -> _core.Kernel:
        self._kernel = as_kernel(kernel)
        self._settings = {name: _arrays.real(name, value) for name, value in settings.items()}
        return self._kernel._compile()

    def __repr__(self) -> str:
        settings = "".join(f", {name}={value!r}" for name, value in self._settings.items())
        return f"{type(self).__name__}({self._kernel!r}{settings})"

    @property
    def kernel(self) -> Kernel:
        return self._kernel

    @property
    def centers(self) -> Floats:
        """(n, columns), oldest first."""
        return self._core.centers()

    def _functions(self) -> list[KernelFunction]:
        return self._kernel._functions()

    def _read(
        self, archive: _core.Archive, notes: Notes, functions: Sequence[KernelFunction]
    ) -> None:
        super()._read(archive, notes, functions)
        state = self._core.state()
        if not isinstance(state, _core.KlmsState | _core.KrlsState):
            raise TypeError("it holds another kind of model")
        kernel = kernel_of(state.expansion().kernel(), functions)
        self._configure(kernel, **{name: getattr(state, name)() for name in self._SETTINGS})


class KLMS(_KernelFilter):
    """Kernel LMS (Liu, Pokharel and Príncipe 2008). Every row becomes a centre: O(nd) a step."""

    _SETTINGS = ("rate",)

    def __init__(self, kernel: Kernel | KernelFunction, rate: float) -> None:
        self._attach(_core.Model.klms(self._configure(kernel, rate=rate), rate, 0.0))


class QKLMS(_KernelFilter):
    """Quantised kernel LMS (Chen, Zhao, Zhu and Príncipe 2012).

    A row whose *squared* distance from the nearest centre is below `novelty` updates that centre's
    weight instead of becoming a centre.
    """

    _SETTINGS = ("rate", "novelty")

    def __init__(self, kernel: Kernel | KernelFunction, rate: float, novelty: float) -> None:
        compiled = self._configure(kernel, rate=rate, novelty=novelty)
        self._attach(_core.Model.klms(compiled, rate, novelty))


class KRLS(_KernelFilter):
    """Kernel RLS, in O(n²) a step.

    `KRLS(kernel, ridge=0.01)` keeps every row, and is exact kernel ridge regression.
    `KRLS(kernel, threshold=1e-3)` is the sparse filter of Engel, Mannor and Meir (2004): a row
    becomes a centre only if k(x, x) − k(x)ᵀK⁻¹k(x) exceeds `threshold`. It has no ridge.
    """

    _SETTINGS = ("ridge", "threshold")

    def __init__(
        self, kernel: Kernel | KernelFunction, ridge: float | None = None, *, threshold: float = 0
    ) -> None:
        if ridge is None:
            ridge = 0 if threshold else 0.01
        compiled = self._configure(kernel, ridge=ridge, threshold=threshold)
        self._attach(_core.Model.krls(compiled, ridge, threshold))
