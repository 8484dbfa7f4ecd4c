"""The models of a run: new ones from the flags, or those of --resume; and --save.

Several series have a folder, with a model for each and the names of their id columns.
"""

import json
import os
import zlib
from argparse import Namespace
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import quote as escape

import numpy as np

import speedkaf
from speedkaf._errors import plural
from speedkaf._files.series import file_inputs
from speedkaf._files.writing import check_outputs
from speedkaf._replacing import finish_replacing, replace_together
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
        self._has_alarms: bool = getattr(arguments, "alarms", False)
        self._rate: float | None = getattr(arguments, "false_alarm_rate", None)
        self._is_frozen = bool(getattr(arguments, "healthy", None))
        if self._resume is not None and os.path.isdir(self._resume):
            finish_replacing(Path(self._resume))
        if self._is_first_start():
            self._resume = None
        self.resumes = self._resume is not None
        self._several: list[str] | None = None
        self._is_carried_over = False
        self.layout: list[str] = []  # of a stream's lines, as `LineParser` has it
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
        elif self.resumes_several:
            saved = self._read_index(Path(self._resume, _INDEX))
            self._require_given_in(self._blank(saved["flags"]))
            self._given, self.id_columns = saved["flags"], self.id_columns or saved["id"]
            self.layout = saved["layout"]
            for path in sorted(Path(self._resume).glob("*.skaf"))[:1]:
                with suppress(ValueError):  # that series will say so
                    self._follow(self._load(path))
        else:
            self._resumed = self._load(Path(self._resume))
            self._require_given_in(self._resumed)
            self._follow(self._resumed)

    def _is_first_start(self) -> bool:
        """Whether --resume names what --save has yet to write, as when a service first starts."""
        resume, save = self._resume, self._save
        if resume is None or save is None or os.path.realpath(resume) != os.path.realpath(save):
            return False
        if os.path.isdir(resume):
            return not (Path(resume, _INDEX).exists() or any(Path(resume).glob("*.skaf")))
        return not os.path.exists(resume)

    def _require_given_in(self, saved: speedkaf.Forecaster) -> None:
        """Flags may repeat the settings of a saved model, so that one command serves every run."""
        ours, theirs = self.new()._arguments(), saved._arguments()
        for name in (name for name in self._given if ours[name] != theirs[name]):
            flag = "--" + name.replace("_", "-")
            raise ValueError(f"{flag} cannot change a saved model; leave out {flag} or --resume")

    def _follow(self, model: speedkaf.Forecaster) -> None:
        """Notes what the reader must know of a resumed model."""
        self.timeline, encoding = model._timeline, model._signals.encoding
        if encoding.count:
            order = encoding.order(file_inputs(np.empty((0, encoding.count)), self._inputs, {}))
            kinds = zip(order, map(bool, encoding.categories), strict=True)
            # In the warm-up, an input may have had no value yet.
            self.has_labels = {i: labelled for i, labelled in kinds if labelled or model.ready}

    def new(self, **changes: Any) -> speedkaf.Forecaster:
        return self._blank(self._given | changes)

    def _blank(self, settings: dict[str, Any]) -> speedkaf.Forecaster:
        if not self._has_alarms:
            return speedkaf.Forecaster(**settings)
        return self._with_alarms(speedkaf.Detector(learn=not self._is_frozen, **settings))

    def _with_alarms(self, model: speedkaf.Forecaster) -> speedkaf.Detector:
        """A saved Forecaster keeps all that it has learned."""
        detector = model if isinstance(model, speedkaf.Detector) else speedkaf.Detector._of(model)
        detector.false_alarm_rate = self._rate or detector.false_alarm_rate
        return detector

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
        return self._with_alarms(model) if self._has_alarms else model

    def save(self, models: Mapping[str, speedkaf.Forecaster]) -> None:
        if self._save is None or not models:
            return
        if self._several is None:
            for model in models.values():
                model.save(self._save)
            return
        folder = Path(self._save)
        folder.mkdir(exist_ok=True)
        replace_together(folder, self._files(folder, models))
        self._is_carried_over = True

    def _files(
        self, folder: Path, models: Mapping[str, speedkaf.Forecaster]
    ) -> Iterator[tuple[str, bytes]]:
        index = {"id": self._several, "flags": self._given, "layout": self.layout}
        yield _INDEX, json.dumps(index).encode()
        # Series without new rows keep their models in a new folder too.
        if not (self._resume is None or self._is_carried_over or folder.samefile(self._resume)):
            for path in Path(self._resume).glob("*.skaf"):
                yield path.name, path.read_bytes()
        for name, model in models.items():
            yield _file_name(name), model._encode()

    @staticmethod
    def _read_index(path: Path) -> dict[str, Any]:
        try:
            saved = json.loads(path.read_bytes())
            flags = {name: saved["flags"][name] for name in _MODEL_FLAGS if name in saved["flags"]}
            ids, layout = (list(map(str, one)) for one in (saved["id"], saved.get("layout", ())))
            return {"id": ids, "flags": flags, "layout": layout}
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
