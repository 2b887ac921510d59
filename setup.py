"""Build the C kernel. Everything else is in pyproject.toml."""

import sysconfig

from setuptools import setup

# Free-threaded Python has no stable ABI, so its wheel serves one version.
wheel = {} if sysconfig.get_config_var("Py_GIL_DISABLED") else {"py_limited_api": "cp310"}
setup(cffi_modules=["csrc/build.py:ffi"], options={"bdist_wheel": wheel})
