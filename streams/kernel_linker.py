"""Object files put into memory, with the addresses filled in that they leave open.

For x86-64 LLVM leaves only plain 64-bit addresses, which takes a few lines and a tenth of the time of loading LLVM.
Anything else is left to LLVM's own linker.
"""

import ctypes
import mmap
import struct
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

# From the System V ABI and its supplement for AMD64
_IDENTITY, _X86_64 = b"\x7fELF\x02\x01", 62
_SECTION = np.dtype(
    {
        "names": ["type", "flags", "offset", "size", "link", "info", "alignment"],
        "formats": ["<u4", "<u8", "<i8", "<i8", "<u4", "<u4", "<i8"],
        "offsets": [4, 8, 24, 32, 40, 44, 48],
        "itemsize": 64,
    }
)
_SYMBOL = struct.Struct("<IBxHQ8x")  # name, binding and type, section, value
_RELOCATION = np.dtype([("offset", "<i8"), ("type", "<u4"), ("symbol", "<u4"), ("addend", "<i8")])
_CONTENT, _SYMBOLS, _RELOCATIONS, _ZEROS = 1, 2, 4, 8  # types of section
_WRITTEN, _LOADED = 1, 2  # its flags
_ABSOLUTE_64 = 1

_process = ctypes.CDLL(None)


class LinkError(Exception):
    pass


def exports(object_file: bytes, names: Sequence[str], needs: Sequence[str], known: Mapping[str, int]) -> list[int]:
    """The addresses of these names. What it `needs` is among the `known` symbols or those of the process."""
    try:
        found = _placed(object_file, known)
    except LinkError:
        return _linked_by_llvm(object_file, names, needs, known)
    return [found[name] for name in names]


def _placed(content: bytes, known: Mapping[str, int]) -> dict[str, int]:
    machine, table, count = struct.unpack_from("<18xH20xQ12xH", content)
    if not content.startswith(_IDENTITY) or machine != _X86_64:
        raise LinkError
    sections = np.frombuffer(content, _SECTION, count, table).tolist()
    starts, fixed, size = _layout(sections)
    image = mmap.mmap(-1, size, mmap.MAP_PRIVATE)
    base = ctypes.addressof(ctypes.c_char.from_buffer(image))
    for number, start in starts.items():
        kind, _, offset, length, *_ = sections[number]
        if kind == _CONTENT:
            image[start : start + length] = content[offset : offset + length]

    addresses, found = _symbols(content, sections, {number: base + start for number, start in starts.items()}, known)
    words = np.ndarray(size - 7, "<i8", image, strides=(1,))  # one at every byte
    for kind, _, offset, length, _, target, _ in sections:
        if kind == _RELOCATIONS and target in starts:
            gaps = np.frombuffer(content, _RELOCATION, length // _RELOCATION.itemsize, offset)
            values = addresses[gaps["symbol"]]
            if (gaps["type"] != _ABSOLUTE_64).any() or not values.all():
                raise LinkError
            words[starts[target] + gaps["offset"]] = values + gaps["addend"]
    if _process.mprotect(ctypes.c_void_p(base), ctypes.c_size_t(fixed), mmap.PROT_READ | mmap.PROT_EXEC):
        raise LinkError
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(image))  # it stays for ever: a thread may be in it as Python ends
    return found


def _layout(sections: list[Any]) -> tuple[dict[int, int], int, int]:
    """Where each section starts; the end of the pages of code and constants; and that of the variables after them."""
    starts, ends, size = {}, [], 0
    for access in (_LOADED, _LOADED | _WRITTEN):
        for number, (kind, flags, _, length, _, _, alignment) in enumerate(sections):
            if kind in (_CONTENT, _ZEROS) and flags & (_LOADED | _WRITTEN) == access:
                starts[number] = size + -size % max(alignment, 64)
                size = starts[number] + length
        size += -size % mmap.PAGESIZE
        ends.append(size)
    return starts, ends[0], ends[1]


def _symbols(
    content: bytes, sections: list[Any], bases: Mapping[int, int], known: Mapping[str, int]
) -> tuple[Any, dict[str, int]]:
    """The address of each by number, 0 for none; and of the global ones by name."""
    [(_, _, offset, length, names, _, _)] = [section for section in sections if section[0] == _SYMBOLS]
    addresses, found, text = [], {}, sections[names][2]
    for name_at, binding, section, value in _SYMBOL.iter_unpack(content[offset : offset + length]):
        address = bases[section] + value if section in bases else 0
        if binding >> 4:
            name = content[text + name_at : content.index(0, text + name_at)].decode()
            address = found[name] = address if section else known.get(name) or _of_process(name)
        addresses.append(address)
    return np.array(addresses), found


@cache
def _of_process(name: str) -> int:
    try:
        return ctypes.addressof(ctypes.c_char.in_dll(_process, name))
    except ValueError:
        return 0


def _linked_by_llvm(content: bytes, names: Sequence[str], needs: Sequence[str], known: Mapping[str, int]) -> list[int]:
    from llvmlite import binding as llvm

    engine = _engine()
    for name in known.keys() & needs:
        llvm.add_symbol(name, known[name])
    if missing := [name for name in needs if not llvm.address_of_symbol(name)]:  # LLVM would end the process
        raise LinkError(f"neither numba nor the system provides {', '.join(missing)}")
    engine.add_object_file(llvm.ObjectFileRef.from_data(content))
    addresses = [engine.get_global_value_address(name) for name in names]
    engine.get_function_address(names[0])  # which makes the code ready to run
    return addresses


@cache
def _engine() -> Any:
    from llvmlite import binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(jit=True)
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
