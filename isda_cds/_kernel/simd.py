"""Choosing the instruction set."""

import functools
import os
from typing import NamedTuple

from isda_cds._kernel.native import lib
from isda_cds.errors import InputError

_CODES: dict[str, int] = {
    "scalar": lib.CDS_SCALAR,
    "avx2": lib.CDS_AVX2,
    "avx512": lib.CDS_AVX512,
    "neon": lib.CDS_NEON,
}
AVAILABLE = tuple(name for name, code in _CODES.items() if lib.cds_supports(code))
_REQUESTED = os.environ.get("ISDA_CDS_SIMD", "").strip().lower()


class KernelInfo(NamedTuple):
    """The instruction set in use and those that this CPU and build have: scalar, avx2, avx512, neon."""

    simd: str
    available: tuple[str, ...]


def kernel_info() -> KernelInfo:
    """Report the instruction set in use: the widest there is, or `ISDA_CDS_SIMD` as set before import."""
    if _REQUESTED and _REQUESTED not in AVAILABLE:
        raise InputError(
            f"ISDA_CDS_SIMD is {_REQUESTED!r}, which cannot run here; use {' or '.join(AVAILABLE)}, or unset it"
        )
    return KernelInfo(_REQUESTED or AVAILABLE[-1], AVAILABLE)


@functools.cache
def chosen() -> int:
    return _CODES[kernel_info().simd]
