"""Opens a saved file as the class that wrote it."""

import json
import os
from collections.abc import Sequence
from typing import Any

from speedkaf import _core
from speedkaf._detect.detector import Detector
from speedkaf._forecast.forecaster import Forecaster
from speedkaf._forecast.saved import notes_for_cpp_file
from speedkaf._models.eigenmap import Eigenmap
from speedkaf._models.filter import Filter
from speedkaf._models.filter_array import FilterArray
from speedkaf._models.fixed_maps import FIXED_MAPS
from speedkaf._models.hammerstein import Hammerstein
from speedkaf._models.kernel_filters import KLMS, KRLS, QKLMS
from speedkaf._models.kernels import KernelFunction, checked
from speedkaf._models.saving import Notes, PathLike, Saved

_CLASSES: dict[str, type[Saved]] = {
    **FIXED_MAPS,
    **{kind.__name__: kind for kind in (Detector, Forecaster, Eigenmap, Filter, FilterArray)},
    **{kind.__name__: kind for kind in (Hammerstein, KLMS, QKLMS, KRLS)},
}


def load(path: PathLike, *, kernel: KernelFunction | Sequence[KernelFunction] | None = None) -> Any:
    """Read any model or feature map that `save` wrote. The file holds arrays, and runs no code.

    A model whose kernel is, or includes, a Python function needs that function again as `kernel`
    (a list, in order, if it had several).
    """
    functions = [] if kernel is None else [kernel] if callable(kernel) else list(kernel)
    with open(os.fspath(path), "rb") as file:
        try:
            header = file.read(_core.HEADER_BYTES)
            _core.check_header(header, os.fstat(file.fileno()).st_size)
            return _decode(header + file.read(), functions)
        except ValueError as error:
            raise ValueError(f"cannot load {os.fspath(path)}: {error}") from None


def _decode(data: bytes, functions: list[KernelFunction]) -> Saved:
    archive = _core.Archive(data)
    try:
        from_python = archive.has("python")
        notes = json.loads(archive.text("python")) if from_python else _from_cpp(archive, functions)
        kind = _CLASSES[notes["class"]]
        model = kind.__new__(kind)
        model._read(archive, notes, functions)
    except (LookupError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        raise ValueError(f"the saved model is corrupt: bad or missing setting ({error})") from None
    if len(model._functions()) != len(functions):
        raise ValueError(
            f"kernel= gives {len(functions)} functions, but the model has {len(model._functions())}"
        )
    return model


def _from_cpp(archive: _core.Archive, functions: list[KernelFunction]) -> Notes:
    """The C++ library saves the arrays alone."""
    if archive.has("series.seen") or archive.has("series.guards"):
        return notes_for_cpp_file(archive)
    if archive.has("array.states"):
        return {"class": "FilterArray"}
    state = _core.Model.load(archive, "model", [checked(f) for f in functions]).state()
    if isinstance(state, _core.HammersteinState):
        return {"class": "Hammerstein"}
    if isinstance(state, _core.KlmsState):
        return {"class": "QKLMS" if state.novelty() else "KLMS"}
    return {"class": "KRLS" if isinstance(state, _core.KrlsState) else "Filter"}
