"""Compiles functions to machine code, or loads that code from an earlier process.

There are four ways to compile. The decorator `entry` is for a function that Python calls, and
`helper` for one that only compiled code calls. `compile_source` takes a model's generated source,
and `compile_emitted` takes LLVM instructions. Compiled code may not allocate memory.

Code is stored under a key that hashes all that it depends on: the versions, the processor, and the
text of every file under ``symsbd/kernel`` and of the entry's own file. Helpers and constants that
an entry uses must therefore live in one of those files, or an edit to them would go unnoticed.
"""

import hashlib
import pickle
import sys
import uuid
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast

import llvmlite
import numba
from llvmlite import ir
from numba import types
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult, Flags, compile_extra
from numba.core.registry import CPUDispatcher, cpu_target

from symsbd.kernel.codegen import disk
from symsbd.kernel.codegen.compilation import OPTIONS, Helper, ProgramCompiler, ProgramLibrary
from symsbd.kernel.codegen.interrupts import compile_interruptibly
from symsbd.kernel.simd.namespace import FUNCTIONS
from symsbd.kernel.simd.vector_ir import DOUBLE, INT64, WIDTH
from symsbd.kernel.simd.vector_types import RowsType
from symsbd.version import __version__

Function = TypeVar("Function", bound=Callable[..., Any])


class _Loaded(NamedTuple):
    """The machine code at ``address`` stays in memory for as long as its library is kept."""

    library: Any
    address: int


_LOADED: dict[Hashable, _Loaded] = {}


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


# Read on import, so that an upgrade under a running process cannot file old code under new text.
_KERNEL_TEXT = _digest(
    *(path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py")))
)


def _key(*content: object) -> str:
    """Hash ``content`` together with everything else that decides the machine code."""
    versions = sys.version, numba.__version__, llvmlite.__version__, __version__
    processor = cpu_target.target_context.codegen().magic_tuple()
    settings = numba.config.OPT, numba.config.BOUNDSCHECK
    return _digest(_KERNEL_TEXT, versions, processor, settings, content)


def _describe(kind: Any) -> object:
    """Describe a Numba type in full, since its name leaves out the fields of a named tuple."""
    if isinstance(kind, types.BaseTuple):
        return str(kind), getattr(kind, "fields", None), [_describe(member) for member in kind]
    return str(kind)


class _EntryCache(NullCache):  # type: ignore[misc]
    """This replaces Numba's cache, which misses edits to helpers and fails on a damaged file."""

    def __init__(self, function: Any) -> None:
        code = function.__code__
        text = Path(code.co_filename).read_bytes()
        self._identity = _digest(text, function.__module__, code.co_qualname, *code.co_positions())

    def _key(self, arguments: Any) -> str:
        return _key(self._identity, [_describe(kind) for kind in arguments])

    def load_overload(self, arguments: Any, context: Any) -> Any:
        stored = disk.read(self._key(arguments))
        if stored is None:
            return None
        result = CompileResult._rebuild(context, *pickle.loads(stored))
        # A named tuple's class may have been unpickled as a copy, which no argument would match.
        return result._replace(signature=result.signature.replace(args=tuple(arguments)))

    def save_overload(self, arguments: Any, result: Any) -> None:
        # Functions as arguments and dynamic globals are known by addresses in this process.
        takes_function = any(isinstance(kind, types.Callable) for kind in arguments)
        if not (takes_function or result.library.has_dynamic_globals):
            disk.write(self._key(arguments), serialize.dumps(result._reduce()))


class _Entry(CPUDispatcher):  # type: ignore[misc]
    """Numba compiles this function at its first call, and Ctrl-C can stop that compilation."""

    def __init__(self, function: Any) -> None:
        options = {**OPTIONS, "nogil": True}
        super().__init__(function, targetoptions=options, pipeline_class=ProgramCompiler)
        if function.__closure__ is None and Path(function.__code__.co_filename).is_file():
            self._cache = _EntryCache(function)

    def compile(self, signature: Any) -> Any:
        compile_signature = super().compile
        return compile_interruptibly(lambda: compile_signature(signature))


def helper(function: Function) -> Function:
    """Compile `function` as a part of the entries that call it. Python can only trace it."""
    return cast(Function, Helper(function))


def entry(function: Function) -> Function:
    """Compile `function` for Python to call, once for each set of argument types.

    It releases the GIL while it runs. Its code is kept on disk, unless it is a closure or has no
    file, because then its text does not determine what it computes.
    """
    return cast(Function, _Entry(function))


def compile_source(source: str, width: int = WIDTH) -> int:
    """Compile the ``evaluate(work, table)`` in `source`, and return its address for `lanes.call`.

    `work` is rows of ``width`` lanes, `table` points at 64-bit integers, and the two must not
    overlap. The source sees the names in `FUNCTIONS`. The address is good until the process ends.
    """
    return _address(_compile, source, width)


def compile_emitted(emit: Callable[..., None], *content: Hashable) -> int:
    """Compile what ``emit(builder, *content)`` writes, and return its address for `lanes.call`.

    Its first argument points at the rows. This skips Numba's type inference, which is slow on long
    functions.
    """
    return _address(_assemble, emit, *content)


def _address(build: Callable[..., tuple[Any, str]], *content: Hashable) -> int:
    """Return the address of the function that ``build(*content)`` makes, once for each process."""
    request = (build, *content)

    def load() -> None:
        if request not in _LOADED:  # Another thread may have loaded it while this one waited.
            library, symbol = _load_or_build(build, *content)
            _LOADED[request] = _Loaded(library, int(library.get_pointer_to_function(symbol)))

    if request not in _LOADED:
        compile_interruptibly(load)
    return _LOADED[request].address


def _load_or_build(build: Callable[..., tuple[Any, str]], *content: Any) -> tuple[Any, str]:
    """Return a library of machine code and its function's name, from the disk if it is there."""
    key = _key(*map(_lasting_name, content))
    if (stored := disk.read(key)) is not None:
        code, symbol = pickle.loads(stored)
        return cpu_target.target_context.codegen().unserialize_library(code), symbol
    library, symbol = build(*content)
    disk.write(key, pickle.dumps((library.serialize_using_object_code(), symbol)))
    return library, symbol


def _lasting_name(part: Any) -> object:
    """Replace a function by its name, which unlike its address is the same in every process."""
    return f"{part.__module__}.{part.__qualname__}" if callable(part) else part


def _assemble(emit: Callable[..., None], *content: Hashable) -> tuple[Any, str]:
    """Build a library from the LLVM instructions that `emit` writes."""
    symbol = f"symsbd_{uuid.uuid4().hex}"
    library = ProgramLibrary(cpu_target.target_context.codegen(), symbol)
    library.enable_object_caching()
    module = library.create_ir_module(symbol)
    prototype = ir.FunctionType(ir.VoidType(), [DOUBLE.as_pointer(), INT64.as_pointer()])
    builder = ir.IRBuilder(ir.Function(module, prototype, symbol).append_basic_block())
    emit(builder, *content)
    builder.ret_void()
    library.add_ir_module(module)
    library.finalize()
    return library, symbol


def _compile(source: str, width: int) -> tuple[Any, str]:
    """Build a library from generated Python source, with a C entry point."""
    namespace: dict[str, Any] = dict(FUNCTIONS)
    exec(compile(source, "<generated>", "exec"), namespace)
    flags = Flags()
    options = {**OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": False}
    cpu_target.options.parse_as_flags(flags, options)
    flags.no_compile = flags.noalias = True
    result = compile_extra(
        cpu_target.typing_context,
        cpu_target.target_context,
        namespace["evaluate"],
        args=(RowsType(width), types.CPointer(types.int64)),
        return_type=types.none,
        flags=flags,
        locals={},
        pipeline_class=ProgramCompiler,
    )
    result.library.finalize()
    return result.library, result.fndesc.llvm_cfunc_wrapper_name
