"""Build the compiled core into the wheel: every module of it, or none where that cannot be done."""

import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

# These follow CFLAGS and LDFLAGS, and so undo -Ofast and -ffast-math. Fast mathematics would drop
# the checks for infinities and NaN, and would link in code that makes the whole process flush
# subnormal numbers to zero. A fused multiply-add would round otherwise than Python does.
GCC_OR_CLANG = [
    "-O2",
    "-g0",
    "-fno-fast-math",
    "-fno-unsafe-math-optimizations",
    "-ffp-contract=off",
    "-fwrapv",
]
# These too link in code that sets the processor's mode, and not every compiler can undo them.
MODE_FLAGS = ("-mdaz-ftz", "-mpc32", "-mpc64", "-mpc80")
MSVC = ["/O2", "/fp:precise"]
# Whichever numpy gives the headers, the modules load with this one and later ones.
OLDEST_NUMPY = "NPY_2_0_API_VERSION"


class CompiledCore(BuildHookInterface):
    """Compiles in a temporary folder, so that the checkout gains no C."""

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        root = Path(self.root)
        sources = sorted(path.relative_to(root) for path in root.glob("uqty/**/*.pyx"))
        modules = [path.with_suffix(sysconfig.get_config_var("EXT_SUFFIX")) for path in sources]
        self.scratch = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        built = Path(self.scratch.name)
        if version == "editable":
            for module in modules:
                (root / module).unlink(missing_ok=True)
        try:
            compile_all(root, sources, built)
        except Exception as error:  # each compiler and version of setuptools raises its own kinds
            self.app.display_warning(f"uqty is built without its compiled core: {error}")
            return
        if version == "editable":
            for module in modules:
                shutil.copy(built / module, root / module)
        else:
            build_data["force_include"] |= {str(built / path): path.as_posix() for path in modules}
            build_data.update(pure_python=False, infer_tag=True)

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self.scratch.cleanup()


def compile_all(root: Path, sources: list[Path], built: Path) -> None:
    """Make an extension module below `built` from each source, or raise."""
    if sys.implementation.name != "cpython" or sysconfig.get_config_var("Py_GIL_DISABLED"):
        raise RuntimeError("it needs CPython with the global interpreter lock")

    import numpy as np
    from setuptools import Distribution, Extension
    from setuptools.command.build_ext import build_ext

    class Build(build_ext):
        def build_extensions(self) -> None:
            # Translating is slow, so first see that there is a compiler, with Python's headers.
            probe = built / "probe.c"
            probe.write_text("#include <Python.h>\nint probe;\n")
            self.compiler.compile([str(probe)], output_dir=self.build_temp)
            super().build_extensions()

        def build_extension(self, extension: Extension) -> None:
            translated = str(built / f"{extension.name.rpartition('.')[2]}.c")
            cython = [sys.executable, "-m", "cython", "-3", "-I", ".", "-o", translated]
            subprocess.run([*cython, *extension.sources], cwd=root, check=True)
            extension.sources = [translated]
            is_msvc = self.compiler.compiler_type == "msvc"
            extension.extra_compile_args = MSVC if is_msvc else GCC_OR_CLANG
            if not is_msvc:
                extension.extra_link_args = GCC_OR_CLANG
                linker = [word for word in self.compiler.linker_so if word not in MODE_FLAGS]
                self.compiler.linker_so = linker
            super().build_extension(extension)

    extensions = [
        Extension(
            ".".join(source.with_suffix("").parts),
            [str(source)],
            include_dirs=[np.get_include(), str(root / source.parent)],
            define_macros=[
                ("NPY_NO_DEPRECATED_API", OLDEST_NUMPY),
                ("NPY_TARGET_VERSION", OLDEST_NUMPY),
            ],
            libraries=[] if os.name == "nt" else ["m"],
        )
        for source in sources
    ]
    command = Build(Distribution({"ext_modules": extensions}))
    command.build_lib, command.build_temp = str(built), str(built / "objects")
    command.parallel = os.cpu_count()
    command.ensure_finalized()
    command.run()
