"""The models of a run: new ones from the flags, or those of --resume; and --save.

Several series have a folder, with a model for each and the names of their id columns.
"""

import json
import os
import zlib
from argparse import Namespace
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import quote as escape

import numpy as np

import speedkaf
from speedkaf._errors import plural
from speedkaf._files.series import file_inputs
from speedkaf._files.writing import check_outputs
from speedkaf._replacing import replacing
from speedkaf._time.timeline import Timeline

from .settings import given_flags

_MODEL_FLAGS = ("lags", "input_lags", "input_delay", "warmup", "seasons", "bounds", "max_centers")
_INDEX = "series.json"
_LONGEST_NAME = 200


class Models:
    def __init__(self, arguments: Namespace) -> None:
        self._given = given_flags(arguments, _MODEL_FLAGS)
        self._inputs: list[str] = getattr(arguments, "inputs", [])
        self._resume: str | None = getattr(arguments, "resume", None)
        self._save: str | None = getattr(arguments, "save", None)
        self._several: list[str] | None = None
        self._is_carried_over = False
        self.timeline: Timeline | None = None  # of a resumed model
        self.has_labels: dict[int, bool] = {}  # which of --inputs it knows as categories
        ids: list[str] | None = getattr(arguments, "id", None)
        self.id_columns = [] if ids == ["none"] else ids  # None if they are yet to be found
        self.resumes_several = self._resume is not None and os.path.isdir(self._resume)
        self.picks_warmup = "warmup" not in self._given and (
            self._resume is None or self.resumes_several
        )
        if self._resume is None:
            if not self._inputs and self._given.keys() & {"input_lags", "input_delay"}:
                raise ValueError("--input-lags and --input-delay need --inputs")
            self.new()
        elif self._given:
            flag = "--" + next(iter(self._given)).replace("_", "-")
            raise ValueError(f"{flag} cannot change a saved model; leave out {flag} or --resume")
        elif self.resumes_several:
            saved = self._read_index(Path(self._resume, _INDEX))
            self._given, self.id_columns = saved["flags"], self.id_columns or saved["id"]
            for path in sorted(Path(self._resume).glob("*.skaf"))[:1]:
                with suppress(ValueError):  # that series will say so
                    self._follow(self._load(path))
        else:
            self._resumed = self._load(Path(self._resume))
            self._follow(self._resumed)

    def _follow(self, model: speedkaf.Forecaster) -> None:
        """Notes what the reader must know of a resumed model."""
        self.timeline, encoding = model._timeline, model._signals.encoding
        if encoding.count:
            order = encoding.order(file_inputs(np.empty((0, encoding.count)), self._inputs, {}))
            kinds = zip(order, map(bool, encoding.categories), strict=True)
            # In the warm-up, an input may have had no value yet.
            self.has_labels = {i: labelled for i, labelled in kinds if labelled or model.ready}

    def new(self, **changes: Any) -> speedkaf.Forecaster:
        return speedkaf.Forecaster(**{**self._given, **changes})

    def keep_several(self, id_columns: list[str]) -> None:
        """From here on, models go by the names of their series."""
        if self._resume is not None and not self.resumes_several:
            raise ValueError(
                f"{self._resume} is one model, but there are several series; pick one with "
                "--where, or resume the folder that --save wrote for them"
            )
        if self._save is not None:
            if os.path.exists(self._save) and not os.path.isdir(self._save):
                raise ValueError(
                    f"--save {self._save} is a file, but several series need a folder; "
                    "choose another name"
                )
            first = Path(self._save, _INDEX) if os.path.isdir(self._save) else Path(self._save)
            check_outputs({"--save": str(first)}, [])
        self._several = id_columns

    def open(self, name: str = "") -> speedkaf.Forecaster:
        """The saved model of this series, or else a new one."""
        if self._resume is None:
            return self.new()
        if not self.resumes_several:
            return self._resumed
        path = Path(self._resume, _file_name(name))
        return self._load(path) if path.exists() else self.new()

    def _load(self, path: Path) -> speedkaf.Forecaster:
        model = speedkaf.load(path)
        if not isinstance(model, speedkaf.Forecaster):
            raise ValueError(f"{path} holds a {type(model).__name__}; --resume needs a Forecaster")
        if model.seen and model.n_inputs != len(self._inputs):
            raise ValueError(
                f"{path} was trained with {plural(model.n_inputs, 'input')}, but --inputs names "
                f"{len(self._inputs)}; give the same columns as before"
            )
        return model

    def save(self, models: Mapping[str, speedkaf.Forecaster]) -> None:
        if self._save is None or not models:
            return
        if self._several is not None:
            Path(self._save).mkdir(exist_ok=True)
            with replacing(str(Path(self._save, _INDEX))) as file:
                file.write(json.dumps({"id": self._several, "flags": self._given}).encode())
            self._carry_over(Path(self._save))
        for name, model in models.items():
            model.save(self._save if self._several is None else Path(self._save, _file_name(name)))

    def _carry_over(self, folder: Path) -> None:
        """Series without new rows keep their models in a new folder too."""
        if self._resume is None or self._is_carried_over or folder.samefile(self._resume):
            return
        for path in Path(self._resume).glob("*.skaf"):
            with replacing(str(folder / path.name)) as file:
                file.write(path.read_bytes())
        self._is_carried_over = True

    @staticmethod
    def _read_index(path: Path) -> dict[str, Any]:
        try:
            saved = json.loads(path.read_bytes())
            flags = {name: saved["flags"][name] for name in _MODEL_FLAGS if name in saved["flags"]}
            return {"id": [str(name) for name in saved["id"]], "flags": flags}
        except (FileNotFoundError, ValueError, LookupError, TypeError):
            raise ValueError(
                f"{path.parent} has no readable {_INDEX}; give --resume a folder that --save wrote"
            ) from None


def _file_name(name: str) -> str:
    """An id comes from a file, and must not lead out of the folder."""
    escaped = escape(name, safe="")
    if len(escaped) > _LONGEST_NAME:
        escaped = f"{escaped[:_LONGEST_NAME]}+{zlib.crc32(name.encode()):08x}"
    return f"{escaped}.skaf"
