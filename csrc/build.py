"""Tell cffi how to build the kernel. setup.py points here."""

import sys
import sysconfig
from pathlib import Path

from cffi import FFI

SOURCES = Path("csrc")
LIMITED_API = not sysconfig.get_config_var("Py_GIL_DISABLED")  # free-threaded Python has none

header = (SOURCES / "isda_cds.h").read_text(encoding="utf-8")
ffi = FFI()
ffi.cdef("\n".join(line for line in header.splitlines() if not line.startswith("#")))
ffi.cdef("void cds_keys_of_objects(int64_t count, void *objects, int32_t width, uint8_t *keys);")
ffi.set_source(
    "isda_cds._kernel._native",
    '#include "isda_cds.h"\n#include "python_objects.h"',
    sources=sorted(path.as_posix() for path in SOURCES.glob("*.c")),
    depends=sorted(path.as_posix() for path in SOURCES.glob("*.h")),
    include_dirs=[SOURCES.as_posix()],
    libraries=[] if sys.platform == "win32" else ["m"],
    # Fused multiply-adds are written out; letting the compiler add more would make a row's last bit
    # depend on which copy of a loop it ran through.
    extra_compile_args=(
        ["/O2", "/std:c11"]
        if sys.platform == "win32"
        else ["-O3", "-std=c11", "-ffp-contract=off", "-fno-wrapv", "-fvisibility=hidden"]
    ),
    define_macros=[("Py_LIMITED_API", "0x030A0000")] if LIMITED_API else [],
    py_limited_api=LIMITED_API,
)
