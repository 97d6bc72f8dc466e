"""Build the Cython kernels. Metadata and tool settings are in pyproject.toml."""

import gc
import os
import tempfile
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, LinkError

KERNELS = Path("skcopula/_cython")
# Cython's code for memoryviews, compiled once. A copy in each kernel would double the build's time.
SHARED = "skcopula._cython._shared"

# Neither -fno flag changes a result. They declare that nobody reads errno or the floating-point
# status, which lets the compiler vectorise square roots and conditional expressions.
UNIX_FLAGS = ["-O3", "-g0", "-fno-math-errno", "-fno-trapping-math"]

# For tools/check_memory.sh: bounds checks on every index, and AddressSanitizer on every pointer.
CHECKED = bool(os.environ.get("SKCOPULA_CHECKED"))
SANITIZER_FLAGS = ["-O1", "-g", "-fsanitize=address", "-fno-omit-frame-pointer"]


class BuildKernels(build_ext):
    """Compile in parallel, with OpenMP where it works and SKCOPULA_NO_OPENMP is not set."""

    def build_extensions(self) -> None:
        if self.compiler.compiler_type == "msvc":
            compile_flags, link_flags = ["/O2"], []
            openmp_compile, openmp_link = ["/openmp"], []
        else:
            compile_flags, link_flags = list(UNIX_FLAGS), []
            openmp_compile = openmp_link = ["-fopenmp"]
            if CHECKED:
                compile_flags += SANITIZER_FLAGS
                link_flags += SANITIZER_FLAGS
        if not os.environ.get("SKCOPULA_NO_OPENMP") and self.links(openmp_compile, openmp_link):
            compile_flags += openmp_compile
            link_flags += openmp_link
        for extension in self.extensions:
            extension.extra_compile_args = compile_flags
            extension.extra_link_args = link_flags
            if extension.name == SHARED and self.compiler.compiler_type != "msvc":
                extension.extra_compile_args = [*compile_flags, "-O1"]  # it has no hot loop
        self.parallel = self.parallel or os.cpu_count()
        super().build_extensions()

    def links(self, compile_flags: list[str], link_flags: list[str]) -> bool:
        with tempfile.TemporaryDirectory() as folder:
            source = Path(folder, "probe.c")
            source.write_text("#include <omp.h>\nint main(void) { return !omp_get_max_threads(); }")
            try:
                objects = self.compiler.compile([str(source)], folder, extra_postargs=compile_flags)
                self.compiler.link_executable(objects, "probe", folder, extra_postargs=link_flags)
            except (CompileError, LinkError):
                self.warn("OpenMP is not available: the kernels will run on one thread")
                return False
        return True


def extensions() -> list[Extension]:
    """Translate each .pyx file to C."""
    kernels = [
        Extension(
            f"skcopula._cython.{source.stem}",
            [source.as_posix()],
            include_dirs=[KERNELS.as_posix()],
            depends=[header.as_posix() for header in KERNELS.glob("*.h")],
        )
        for source in sorted(KERNELS.glob("*.pyx"))
    ]
    # Cython keeps its syntax trees, so frequent collections cost time and free nothing.
    gc.set_threshold(1_000_000)
    return cythonize(
        [*kernels, Extension(SHARED, [SHARED.replace(".", "/") + ".c"])],
        build_dir="build",
        shared_utility_qualified_name=SHARED,
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "wraparound": False,
            "initializedcheck": CHECKED,
            "cdivision": True,
            # Both cut the Python glue around the kernels, where most of the compiler's time goes.
            "binding": False,
            "optimize.unpack_method_calls": False,
        },
    )


setup(cmdclass={"build_ext": BuildKernels}, ext_modules=extensions())
