"""The C extension; everything else is in pyproject.toml."""

from glob import glob

from setuptools import Extension, setup

native = Extension(
    "ledctld.hw._native",
    sources=sorted(glob("ledctld/hw/native/*.c")),
    depends=glob("ledctld/hw/native/*.h"),
    define_macros=[("Py_LIMITED_API", "0x030B0000"), ("_GNU_SOURCE", "1")],
    extra_compile_args=["-std=gnu11", "-Wall", "-Wextra", "-fvisibility=hidden"],
    # Symbols are bound at load, never in the middle of a burst.
    extra_link_args=["-pthread", "-Wl,-z,now"],
    py_limited_api=True,
)

setup(ext_modules=[native], options={"bdist_wheel": {"py_limited_api": "cp311"}})
