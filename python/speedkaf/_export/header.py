"""The text of a header: the device code, a model's values, and its public functions.

Every name of the device code begins with `sk_`. The header puts the model's name before that, so
that models of any type and any release go into one program.
"""

from __future__ import annotations

import re
import zlib
from collections.abc import Sequence

from speedkaf import _core

from .calls import Call, calls, entries
from .costs import AVR_REACH
from .literals import array_value, block, braced, c_type, declaration, struct_value
from .part import FLOAT, Part
from .scales import Scales
from .sizes import table_bytes
from .sources import code_of, text_of
from .structs import Array, state_arrays, state_pointers, tables

_NEEDS_DOUBLE = """#include <float.h>
#if DBL_MANT_DIG < 53
#error "This model needs a 64-bit double. With a small ram=, a filter or one series does not."
#endif
"""

_TOO_LARGE_FOR_AVR = """#if defined(__AVR__)
#error "An AVR reads tables only from its first 64 KB of flash. Export with flash=60000 or less."
#endif
"""

_MEMORY = """/* All that changes. It holds no pointer, so a copy of its bytes can be put back. */
typedef struct {
  uint32_t ready; /* the model's identity, once the state has been set */
  sk_kept state;
} NAME_memory;

static const uint32_t sk_identity = UINT32_C(0FINGERPRINT);

/* Every file that includes this header shares one copy, where the compiler can merge them. */
#if defined(_WIN32) && defined(__cplusplus)
__declspec(selectany) NAME_memory NAME_FINGERPRINT = {};
#elif defined(_WIN32)
__declspec(selectany) NAME_memory NAME_FINGERPRINT = {0};
#elif defined(__GNUC__)
__attribute__((weak)) NAME_memory NAME_FINGERPRINT;
#else
static NAME_memory NAME_FINGERPRINT;
#endif

static inline void sk_reset(NAME_memory* memory) {
  memset(memory, 0, offsetof(NAME_memory, state));
  SPEEDKAF_READ_BYTES(&memory->state, &sk_exported, sizeof memory->state);
  memory->ready = sk_identity;
}

/* A memory that is all zeros, erased or another model's starts from the exported state. */
static inline NAME_memory* sk_ready(NAME_memory* memory) {
  if (memory->ready != sk_identity) sk_reset(memory);
  return memory;
}
"""

_MEMORY_NAMES = """/* Room for what NAME_save writes. */
typedef struct {
  uint8_t bytes[sizeof(NAME_memory) + sizeof(uint32_t)];
} NAME_saved;

static inline NAME_memory* NAME_state(void) { return sk_ready(&NAME_FINGERPRINT); }

/* Each function that ends in _at works on a memory of your own, which is an instance of its own.
 * A static one is ready for use; reset any other first. */
"""

_MEMORY_CALLS = (
    Call(
        "reset",
        "Goes back to the state that was exported. There is no need to call it at start-up.",
        "",
        "sk_reset(memory);",
    ),
    Call(
        "save",
        "Writes the state, with the model's identity and a checksum, and returns the number of\n"
        " * bytes. That is sizeof(NAME_saved). They need no alignment.",
        "void* bytes",
        "return sk_save(sk_ready(memory), sizeof *memory, bytes);",
        returns="size_t",
    ),
    Call(
        "restore",
        "Takes a saved state from the start of `count` bytes, and returns 1. If they are too few,\n"
        " * damaged, or another model's, it returns 0 and changes nothing.",
        "const void* bytes, size_t count",
        "return sk_restore(sk_identity, memory, sizeof *memory, bytes, count);",
        returns="int",
    ),
)

_SCALES = """/* In column i of the SIDEs, a count stands for the value offset + unit * count. */
static const float sk_SIDE_units[] SPEEDKAF_IN_FLASH = UNITS;
static const float sk_SIDE_offsets[] SPEEDKAF_IN_FLASH = OFFSETS;

/* These convert, and are the only functions that use floating point. */
static inline NAME_real NAME_encode_SIDE(float value, int i) {
  return sk_encode(value, sk_SIDE_units + i, sk_SIDE_offsets + i);
}
static inline float NAME_decode_SIDE(NAME_real count, int i) {
  return sk_decode(count, sk_SIDE_units + i, sk_SIDE_offsets + i);
}
"""

_NO_SCALES = """/* These change nothing. With them, a program also works in fixed point. */
static inline NAME_real NAME_encode_SIDE(NAME_real value, int i) { return (void)i, value; }
static inline NAME_real NAME_decode_SIDE(NAME_real value, int i) { return (void)i, value; }
"""


def header_text(part: Part, name: str, remarks: Sequence[str] = ()) -> str:
    """Each of the `remarks` gets a line in the opening comment."""
    state = state_arrays(part)
    kept = [one for one in state if not one.is_work]
    libm = "" if part.is_fixed_point else "#include <math.h>\n"
    checks = _NEEDS_DOUBLE * part.uses_double + _TOO_LARGE_FOR_AVR * (table_bytes(part) > AVR_REACH)
    pieces = [
        "#ifndef SPEEDKAF_NAME_FINGERPRINT\n#define SPEEDKAF_NAME_FINGERPRINT\n",
        text_of("platform") + libm + checks,
        f"typedef {c_type(part.sample)} sk_sample;\n",
        *code_of(part),
        *_values(part, kept),
        f"typedef {c_type(part.sample)} NAME_real;\n"
        f"enum {{ NAME_INPUTS = {part.inputs}, NAME_OUTPUTS = {part.outputs} }};\n",
        *([_MEMORY] if kept else []),
        _opening(part, state),
        *(_entry(part, *one, bool(kept)) for one in entries(part).items()),
        "/* The model's own functions. */\n",
        *_conversions(part.scales),
        *([_detection_names()] if part.setting("series.threshold") else []),
        *([_MEMORY_NAMES] if kept else []),
        *(_call(part, one, bool(kept)) for one in (*calls(part), *_MEMORY_CALLS * bool(kept))),
        "#endif\n",
    ]
    # With a checksum in the guard and in the memory's symbol, two models that were given one name
    # can neither hide each other nor share memory.
    text = "\n".join(pieces)
    text = text.replace("FINGERPRINT", f"x{zlib.crc32(text.encode()):08x}")
    text = re.sub(r"NAME_|\b(?=sk_)", f"{name}_", text)
    return (
        f"/* {name}: a model exported by speedkaf. C99 or C++, no heap"
        f"{'' if part.is_fixed_point else '; link with -lm'}.\n"
        " * Its functions are at the end of this file. Export again instead of editing it. */\n"
        + "".join(f"/* {_commented(one)} */\n" for one in remarks)
        + text
    )


def _commented(text: str) -> str:
    """A user's words in plain ASCII, without what could end a comment or form a trigraph."""
    return re.sub(r"[^ -~]|[*?\\]", "_", text)


def _values(part: Part, kept: list[Array]) -> list[str]:
    """The tables, the model that points to them, and the state at the export."""
    found, prefix = tables(part), "sk_table_"
    pointers = {one.path: prefix + one.name for one in found}
    model = struct_value(f"sk_{part.kind}", part.model, part.real, pointers)
    pieces = [
        *(
            f"static const {declaration(one, prefix)} SPEEDKAF_IN_FLASH = {array_value(one)};\n"
            for one in found
        ),
        f"static const sk_{part.kind} sk_model = {model};\n",
    ]
    if not kept:
        return pieces
    members = block([f"{declaration(one)};" for one in kept])
    initial = block([f"/* {one.name} */ {array_value(one)}," for one in kept])
    return [
        *pieces,
        f"typedef struct {members} sk_kept;\n",
        f"static const sk_kept sk_exported SPEEDKAF_IN_FLASH = {initial};\n",
    ]


def _opening(part: Part, state: list[Array]) -> str:
    """The stack frame of a call, and the function that points the state at it and at the memory."""
    struct, has_memory = f"sk_{part.kind}_state", not all(one.is_work for one in state)
    members = [f"{struct} state;", *(f"{declaration(one)};" for one in state if one.is_work)]
    targets = {one.access: f"{'frame' if one.is_work else 'kept'}->{one.name}" for one in state}
    body = [
        *(["sk_kept* kept = &sk_ready(memory)->state;"] if has_memory else []),
        *(f"frame->state.{access} = {targets.get(access, 0)};" for access in state_pointers(part)),
        "return &frame->state;",
    ]
    parameters = "NAME_memory* memory, " * has_memory + "sk_frame* frame"
    return (
        f"typedef struct {block(members)} sk_frame;\n\n"
        f"static inline const {struct}* sk_open({parameters}) {block(body)}\n"
    )


def _entry(part: Part, name: str, signature: tuple[str, str], has_memory: bool) -> str:
    returned, parameters = signature
    opened = f"sk_open({'memory, ' * has_memory}&frame)"
    arguments = ", ".join(["&sk_model", opened, *_names(parameters)])
    call = f"{'return ' * (returned != 'void')}sk_{part.kind}_{name}({arguments});"
    declared = _listed("NAME_memory* memory" * has_memory, parameters)
    body = block(["sk_frame frame;", call])
    return f"static SPEEDKAF_CALLED {returned} sk_enter_{name}({declared}) {body}\n"


def _call(part: Part, call: Call, has_memory: bool) -> str:
    name, parameters, returned = f"NAME_{call.name}", call.parameters, call.returns
    body = [call.body.replace("MEMORY", "memory, " * has_memory)]
    if call.result and part.outputs == 1:
        returned = "NAME_real"
        body = [f"NAME_real {call.result}[1];", *body, f"return {call.result}[0];"]
    elif call.result:
        parameters = _listed(parameters, f"NAME_real* {call.result}")
    head = f"static inline {returned} {name}({parameters or 'void'})"
    if not has_memory:
        return f"/* {call.comment} */\n{head} {block(body)}\n"
    own = _listed("NAME_memory* memory", parameters)
    passed = _listed("&NAME_FINGERPRINT", *_names(parameters))
    shared = f"{'return ' * (returned != 'void')}{name}_at({passed});"
    return (
        f"/* {call.comment} */\nstatic inline {returned} {name}_at({own}) {block(body)}\n"
        f"{head} {block([shared])}\n"
    )


def _listed(*items: str) -> str:
    return ", ".join(filter(None, items))


def _names(parameters: str) -> list[str]:
    return [one.split()[-1] for one in parameters.split(", ") if one]


def _conversions(scales: tuple[Scales, Scales] | None) -> list[str]:
    sides = "input", "output"
    if scales is None:
        return [_NO_SCALES.replace("SIDE", side) for side in sides]
    return [
        text_of("fixed/conversion"),
        "enum { NAME_MISSING = sk_MISSING };\n",
        *(  # C has no empty arrays
            _SCALES.replace("SIDE", side)
            .replace("UNITS", braced(one.units.tolist() or [1], FLOAT))
            .replace("OFFSETS", braced(one.offsets.tolist() or [0], FLOAT))
            for side, one in zip(sides, scales, strict=True)
        ),
    ]


def _detection_names() -> str:
    tests = ",\n".join(f"NAME_{test.upper()} = sk_{test.upper()}" for test in _core.ALARM_TESTS[1:])
    return (
        "typedef sk_finding NAME_detection;\n"
        f"/* The tests of a detection. */\nenum {block([tests])};\n"
    )
