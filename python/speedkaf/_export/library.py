"""A header as a library for the Arduino IDE, PlatformIO and CMake, with an example."""

from __future__ import annotations

import json
from pathlib import Path

from speedkaf._replacing import replacing

from .part import Part

_SENTENCE = "A model that predicts a signal, exported by speedkaf."
_VERSION = "1.0.0"

_PROPERTIES = f"""name=NAME
version={_VERSION}
author=speedkaf
maintainer=speedkaf
sentence={_SENTENCE}
paragraph=It is one C99 header, and needs no heap.
category=Data Processing
url=
architectures=*
includes=NAME.h
"""

_CMAKE = """cmake_minimum_required(VERSION 3.14)
project(NAME LANGUAGES NONE)

add_library(NAME_header INTERFACE)
add_library(NAME::NAME ALIAS NAME_header)
target_include_directories(NAME_header INTERFACE "${CMAKE_CURRENT_SOURCE_DIR}/src")
"""
_LIBM = """if(NOT MSVC)
  target_link_libraries(NAME_header INTERFACE m)
endif()
"""

_SKETCH = """// Send lines of numbers at 115200 baud, with commas or spaces between them.
// A line holds LAYOUT. What is left off its end is missing.
// The answer is the prediction of y, from before the model has seen that.
#include <NAME.h>

const int kInputs = NAME_INPUTS, kOutputs = NAME_OUTPUTS;
const int kFirstInput = FIRST_INPUT, kFirstOutput = FIRST_OUTPUT;  // in a line
NAME_real x[kInputs + 1], y[kOutputs], prediction[kOutputs];  // C++ has no empty array
int given = 0;  // numbers of the present line

void setValue(int place, float value) {
  const int input = place - kFirstInput, output = place - kFirstOutput;
  if (input >= 0 && input < kInputs) x[input] = NAME_encode_input(value, input);
  if (output >= 0 && output < kOutputs) y[output] = NAME_encode_output(value, output);
}

void answer() {
  while (given < kInputs + kOutputs) setValue(given++, NAN);
  given = 0;
  NAME_run(1, ARGUMENTS, prediction);
  for (int k = 0; k < kOutputs; ++k) {
    if (k > 0) Serial.print(' ');
    Serial.print(NAME_decode_output(prediction[k], k), 5);
  }
  Serial.println();
}

void setup() {
  Serial.begin(115200);
  Serial.println(F("NAME is ready"));
}

// With a sensor, call setValue and answer at even intervals instead.
void loop() {
  static char text[24];
  static unsigned length = 0;
  if (!Serial.available()) return;
  const char letter = Serial.read();
  if (letter > ' ' && letter != ',') {
    if (length < sizeof text - 1) text[length++] = letter;
    return;
  }
  if (length > 0 && given < kInputs + kOutputs) {
    char* end = text;
    text[length] = 0;
    const float value = strtod(text, &end);
    setValue(given++, *end == 0 && length < sizeof text - 1 ? value : NAN);
  }
  length = 0;
  if (letter == '\\n') answer();
}
"""


def write_library(folder: Path, name: str, part: Part, header: str, report: str) -> None:
    """Other files in the folder stay as they are."""
    manifest = {
        "name": name,
        "version": _VERSION,
        "description": _SENTENCE,
        "frameworks": "*",
        "platforms": "*",
        "headers": f"{name}.h",
    }
    templates = {
        "library.properties": _PROPERTIES,
        "CMakeLists.txt": _CMAKE + _LIBM * (not part.is_fixed_point),
        "examples/Predict/Predict.ino": _sketch(part),
    }
    files = {
        **{path: text.replace("NAME", name) for path, text in templates.items()},
        "library.json": json.dumps(manifest, indent=2) + "\n",
        "README.md": f"# {name}\n\n{_SENTENCE} Its functions are at the end of `src/{name}.h`, "
        f"and `examples/Predict` uses them.\n\n```text\n{report}\n```\n",
        f"src/{name}.h": header,
    }
    for path, text in files.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        with replacing(str(folder / path)) as file:
            file.write(text.encode())


def _sketch(part: Part) -> str:
    inputs, outputs = (f"{n} value{'s' * (n != 1)}" for n in (part.inputs, part.outputs))
    if part.is_series:
        layout = f"{outputs} of y" + f", then {inputs} of u" * (part.inputs > 0)
        words = {"FIRST_INPUT": "kOutputs", "FIRST_OUTPUT": "0", "ARGUMENTS": "y, x"}
    else:
        layout = f"{inputs} of x" + f", then {outputs} of y" * part.learns
        words = {"FIRST_INPUT": "0", "FIRST_OUTPUT": "kInputs", "ARGUMENTS": "x, y"}
    words["LAYOUT"] = layout
    text = _SKETCH
    for word, meaning in words.items():
        text = text.replace(word, meaning)
    return text
