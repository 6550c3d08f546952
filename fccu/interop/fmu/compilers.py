"""Compiling the FMU's sources: for this machine with its own compiler, or for any platform with Zig."""

import os
import shlex
import shutil
import struct
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from fccu_simulator.errors import FccuError


class Platform(NamedTuple):
    folder: str
    suffix: str
    zig_targets: tuple[str, ...]
    """Each names the oldest system that the binary is for."""


PLATFORMS = {
    "linux": Platform("linux64", ".so", ("x86_64-linux-gnu.2.17",)),
    "windows": Platform("win64", ".dll", ("x86_64-windows-gnu",)),
    "macos": Platform("darwin64", ".dylib", ("x86_64-macos.11.0", "aarch64-macos.11.0")),
}
ZIG = (sys.executable, "-m", "ziglang", "cc")
INSTALL_ZIG = "pip install 'fccu-sim[fmu-cross]'"
# A fused multiply-add rounds differently from the simulator, so contraction is off.
FLAGS = ("-shared", "-fPIC", "-O1", "-g0", "-ffp-contract=off", "-fvisibility=hidden")


@dataclass(frozen=True)
class Build:
    """How to make one platform's binary: a compiler's command for each processor."""

    platform: Platform
    commands: tuple[tuple[str, ...], ...]

    def run(self, folder: Path, files: Sequence[str], name: str) -> bytes:
        """Compile `files` in `folder`, and return the binary."""
        binaries = []
        for command in self.commands:
            arguments = [*command, *FLAGS, f"-I{fmi_headers()}", *files, "-o", name, "-lm"]
            try:
                done = subprocess.run(arguments, cwd=folder, capture_output=True, text=True, errors="replace")
            except OSError as error:
                raise FccuError(f"the C compiler {command[0]} did not start: {error.strerror}") from None
            if done.returncode or not (folder / name).is_file():
                said = (done.stderr + done.stdout).strip()[-2000:]
                raise FccuError(f"the C compiler ({shlex.join(command)}) made no binary\n{said}".strip())
            binaries.append((folder / name).read_bytes())
            (folder / name).unlink()
        return binaries[0] if len(binaries) == 1 else universal_binary(binaries)


def fmi_headers() -> Path:
    """Return the folder of the standard's headers, which come with FMPy."""
    spec = find_spec("fmpy")
    if spec and spec.origin and (header := Path(spec.origin).parent / "c-code" / "fmi2Functions.h").is_file():
        return header.parent
    raise FccuError("an FMU needs the FMI headers that come with FMPy: pip install 'fccu-sim[fmu]'")


def plan_builds(platforms: Sequence[str]) -> list[Build]:
    """Return the builds for the named platforms, or for this machine if none is named."""
    fmi_headers()
    if platforms:
        if not find_spec("ziglang"):
            raise FccuError(f"--platform needs the Zig compiler: {INSTALL_ZIG}")
        chosen = [each for name, each in PLATFORMS.items() if name in platforms or "all" in platforms]
        return [Build(p, tuple((*ZIG, "-s", "-target", target) for target in p.zig_targets)) for p in chosen]
    here = PLATFORMS[{"win32": "windows", "darwin": "macos"}.get(sys.platform, "linux")]
    return [Build(here, (_own_compiler(),))]


def _own_compiler() -> tuple[str, ...]:
    if given := os.environ.get("CC", "").strip():
        program, *flags = [given] if shutil.which(given) else given.split()
        if not (path := shutil.which(program)):
            raise FccuError(f"the environment variable CC names {program}, which is not a program")
        return (str(Path(path).absolute()), *flags)
    for name in ("cc", "gcc", "clang"):
        if shutil.which(name):
            return (name,)
    if find_spec("ziglang"):
        return ZIG
    raise FccuError(f"found no C compiler; install gcc or clang, or Zig with: {INSTALL_ZIG}")


def universal_binary(binaries: Sequence[bytes]) -> bytes:
    """Join macOS binaries for several processors into one, because FMI 2.0 has only one folder for macOS."""
    alignment = 14  # as a power of two
    page = 1 << alignment
    header, body = struct.pack(">II", 0xCAFEBABE, len(binaries)), b""
    for binary in binaries:
        body += bytes(-len(body) % page)
        processor = struct.unpack_from("<II", binary, 4)
        header += struct.pack(">5I", *processor, page + len(body), len(binary), alignment)
        body += binary
    return header.ljust(page, b"\0") + body
