"""One C header: its text, and the memory that it takes."""

from __future__ import annotations

import re
import zlib
from collections.abc import Sequence
from string import Template

from speedkaf import _core

from .calls import Call, filter_calls, series_calls
from .definitions import text_of
from .linker import Linker, Scope, round_up
from .literals import c_type
from .part import Part, Type

# Code is reckoned from its operators and calls. These figures lie a little above what avr-gcc -Os
# makes, which is more than a 32-bit processor needs, libm aside. tests/test_arduino.py holds them
# to that.
_OPERATOR = re.compile(r" (?:[-+*/<>]|[-+*/<>]=|\?) |\w\(")
_BYTES_PER_OPERATOR = 20
_BYTES_OF_LIBRARY = {
    "predictor": 1100,
    "filter": 2700,
    "ar_predictor": 2100,
    "narx_predictor": 2100,
}
_BYTES_FOR_SEASONS, _BYTES_FOR_DOUBLE = 900, 4000
_BYTES_FOR_COSINE = 3000  # newlib's, on a Cortex-M4, reduces its argument with long tables
# One AVR instruction reaches only 64 bytes past a pointer, so the same C compiles to more code as
# its arrays grow. Each pair is (bytes of RAM, extra bytes per operator above that much RAM). The
# rules without a full covariance have that much to spare in the figures above.
_LARGE_PREDICTOR, _LARGE_FIXED_SERIES, _LARGE_COVARIANCE = (64, 3), (384, 1), (384, 4)
# Frames are largest on a Cortex-M4F, which saves its floating-point registers too.
_BYTES_OF_FRAMES = {"predictor": 192, "filter": 320, "ar_predictor": 384, "narx_predictor": 512}
_BYTES_OF_MONITOR_FRAMES = 128

_NEEDS_DOUBLE = """
#include <float.h>
#if DBL_MANT_DIG < 53
#error "This model needs a 64-bit double. With a small ram=, a filter or one series does not."
#endif
"""

_MEMORY = Template("""
/* All that changes. It holds no pointer, so a copy of its bytes can be stored and put back. */
typedef struct {
  int32_t ready;
  $state state;
} ${name}_memory;

/* Every file that includes this header shares one copy, where the compiler can merge them. */
#if defined(_WIN32) && defined(__cplusplus)
__declspec(selectany) ${name}_memory $shared = {};
#elif defined(_WIN32)
__declspec(selectany) ${name}_memory $shared = {0};
#elif defined(__GNUC__)
__attribute__((weak)) ${name}_memory $shared;
#else
static ${name}_memory $shared;
#endif

/* Each function that ends in _at works on a memory of your own, which is an instance of its own.
 * A static one is ready for use; reset any other first. */

/* Goes back to the state that was exported. There is no need to call it at start-up. */
static inline void ${name}_reset_at(${name}_memory* memory) {
  SPEEDKAF_COPY(&memory->state, &${state}0, sizeof memory->state);
  memory->ready = 1;
}
static inline void ${name}_reset(void) { ${name}_reset_at(&$shared); }

static inline $state* ${name}_sk_opened(${name}_memory* memory) {
  if (!memory->ready) ${name}_reset_at(memory);
  return &memory->state;
}

static inline ${name}_memory* ${name}_state(void) {
  ${name}_sk_opened(&$shared);
  return &$shared;
}
""")
_FINGERPRINT = "<fingerprint>"


def _commented(text: str) -> str:
    """A user's words in plain ASCII, without what could end a comment or form a trigraph."""
    return re.sub(r"[^ -~]|[*?\\]", "_", text)


class Header:
    def __init__(self, part: Part, name: str, sample: Type) -> None:
        self.part, self._name, self._sample = part, name, sample
        self._shared = f"{name}_{_FINGERPRINT}"
        self._linker = Linker(name, sample)
        self._scope = Scope(self._linker, part, f"{name}_sk_")
        self._state = self._scope.symbol("state")
        self._detects = "monitors" in part.values
        self._changes = part.file != "filter" or bool(part.values.get("learns"))
        calls = filter_calls(part) if part.file == "filter" else series_calls(part)
        self._calls = [self._call(call) for call in calls]
        entries = (re.findall(r"sk_(\w+)\(", call.statement)[0] for call in calls)
        stack = max(self._scope.symbol(entry).size for entry in entries)
        state = self._state.size if self._changes else 0
        self.flash_bytes = self._linker.table_bytes + state
        ready = round_up(4, self._state.alignment) if self._changes else 0
        self.ram_bytes = stack + state + ready
        kind = part.file if self._changes else "predictor"
        # The seasons' features are often inlined, and then lie under a deeper call.
        self.frame_bytes = _BYTES_OF_FRAMES[kind] + sample.itemsize * part.values.get(
            "direct_size", 0
        )
        self.frame_bytes += _BYTES_OF_MONITOR_FRAMES * self._detects
        self.code_bytes = self._code_bytes(kind)

    def _code_bytes(self, kind: str) -> int:
        part, per_operator = self.part, _BYTES_PER_OPERATOR
        for applies, (ram, extra) in (
            (kind == "predictor", _LARGE_PREDICTOR),
            (kind != "predictor" and not part.has("learns"), _LARGE_FIXED_SERIES),
            (part.has("is_kalman"), _LARGE_COVARIANCE),
        ):
            if applies and self.ram_bytes > ram:
                per_operator += extra
        operators = sum(len(_OPERATOR.findall(code)) for code in self._linker.code)
        library = _BYTES_OF_LIBRARY[kind] + _BYTES_FOR_DOUBLE * part.uses_double
        library += _BYTES_FOR_SEASONS * part.has("has_direct")
        library += _BYTES_FOR_COSINE * part.has("is_fourier")
        return round_up(library + per_operator * operators, 100)

    def text(self, remarks: Sequence[str] = ()) -> str:
        """Each of the `remarks` gets a line in the opening comment."""
        name, inputs, outputs = self._name, self.part.values["inputs"], self.part.values["outputs"]
        pieces = [
            f"/* {name}: a model exported by speedkaf. C99 or C++, no heap; link with -lm.\n"
            " * Its functions are at the end of this file. Export again instead of editing it. */\n"
            + "".join(f"/* {_commented(one)} */\n" for one in remarks)
            + f"#ifndef SPEEDKAF_{self._shared}\n#define SPEEDKAF_{self._shared}\n",
            text_of("platform") + (_NEEDS_DOUBLE if self.part.uses_double else ""),
            *(make() for make in self._linker.texts),
        ]
        if self._changes:
            state = self._state.name
            pieces += [
                f"static const {state} {state}0 SPEEDKAF_FLASH = {self._state.initial()};",
                _MEMORY.substitute(name=name, state=state, shared=self._shared),
            ]
        pieces += [
            f"typedef {c_type(self._sample)} {name}_real;\n"
            f"enum {{ {name}_INPUTS = {inputs}, {name}_OUTPUTS = {outputs} }};\n",
            self._detection_names() if self._detects else "",
            *self._calls,
            "#endif\n",
        ]
        # With a checksum in the guard and in the state's symbol, two models that were given one
        # name can neither hide each other nor share memory.
        text = re.sub("\n{3,}", "\n\n", "\n".join(pieces))
        return text.replace(_FINGERPRINT, f"x{zlib.crc32(text.encode()):08x}")

    def _detection_names(self) -> str:
        name, tests = self._name, (test.upper() for test in _core.ALARM_TESTS[1:])
        lines = "".join(f"  {name}_{test} = {self._scope.symbol(test).name},\n" for test in tests)
        return (
            f"typedef {self._scope.symbol('finding').name} {name}_detection;\n"
            f"/* The tests of a detection. */\nenum {{\n{lines[:-2]}\n}};\n"
        )

    def _call(self, call: Call) -> str:
        name, real = f"{self._name}_{call.name}", f"{self._name}_real"
        parameters = [one.replace("sample", real) for one in call.parameters.split(", ") if one]
        state = f"{self._name}_sk_opened(memory)" if self._changes else "0"
        body = self._scope.translated(call.statement).replace("(state", f"({state}")
        returned, leave = "void", ""
        if call.returns:
            returned, leave = f"{self._name}_{call.returns}", "return "
        elif call.result and self.part.values["outputs"] == 1:
            returned, leave = real, "return "
            body = f"{real} {call.result}[1];\n  {body}\n  return {call.result}[0];"
        elif call.result:
            parameters.append(f"{real}* {call.result}")
        head = f"static inline {returned} {name}({', '.join(parameters) or 'void'})"
        if not self._changes:
            return f"/* {call.comment} */\n{head} {{\n  {body}\n}}\n"
        own = ", ".join([f"{self._name}_memory* memory", *parameters])
        passed = ", ".join([f"&{self._shared}", *(one.split()[-1] for one in parameters)])
        return (
            f"/* {call.comment} */\nstatic inline {returned} {name}_at({own}) {{\n  {body}\n}}\n"
            f"{head} {{\n  {leave}{name}_at({passed});\n}}\n"
        )
