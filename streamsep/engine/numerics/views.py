"""LLVM code for the items of arrays and the fields of records, for `lowering.py`."""

from __future__ import annotations

from typing import Any

from llvmlite import ir as llvm
from numba import types
from numba.core import cgutils

INDEX = llvm.IntType(64)
_COUNT, _ITEM_SIZE, DATA, SHAPE, _STRIDES = range(2, 7)
"""An array's members. `pinning.py` checks that Numba has them so."""


def pack(builder: Any, whole: Any, parts: list[Any]) -> Any:
    for index, part in enumerate(parts):
        whole = builder.insert_value(whole, part, index)
    return whole


class Views:
    def __init__(self, context: Any, builder: Any) -> None:
        self._context, self._builder = context, builder

    def length(self, array: Any, axis: int = 0) -> Any:
        return self._builder.extract_value(array, [SHAPE, axis])

    def field(self, kind: Any, record: Any, name: str) -> Any:
        member = kind.typeof(name)
        if not isinstance(member, types.NestedArray):
            return self._load(member, self._field_place(kind, record, name, member), f"{kind._code} {name}")
        place = self._field_place(kind, record, name, member.dtype)
        fixed = [None, None, member.nitems, member.size, None, list(member.shape), list(member.strides)]
        return self._builder.insert_value(llvm.Constant(self._context.get_value_type(member), fixed), place, DATA)

    def set_field(self, kind: Any, record: Any, name: str, value: Any) -> None:
        member = kind.typeof(name)
        self._store(member, value, self._field_place(kind, record, name, member), f"{kind._code} {name}")

    def get(self, kind: Any, array: Any, indices: list[Any]) -> Any:
        """An item, or a view if slices or axes are left."""
        builder, (place, lengths) = self._builder, self._find(kind, array, indices)
        if not lengths:
            return self._load(kind.dtype, place, kind.dtype.name)
        view = llvm.Constant(self._context.get_value_type(types.Array(kind.dtype, len(lengths), "A")), None)
        view, count = builder.insert_value(view, place, DATA), INDEX(1)
        for to, (axis, length) in enumerate(lengths.items()):
            view = builder.insert_value(view, length, [SHAPE, to])
            view = builder.insert_value(view, builder.extract_value(array, [_STRIDES, axis]), [_STRIDES, to])
            count = builder.mul(count, length)
        view = builder.insert_value(view, count, _COUNT)
        return builder.insert_value(view, builder.extract_value(array, _ITEM_SIZE), _ITEM_SIZE)

    def set(self, kind: Any, array: Any, indices: list[Any], value: Any) -> None:
        self._store(kind.dtype, value, self._find(kind, array, indices)[0], kind.dtype.name)

    def _find(self, kind: Any, array: Any, indices: list[Any]) -> tuple[Any, dict[int, Any]]:
        """The address of the first item, and the lengths of the axes that are left."""
        builder, lengths = self._builder, {}
        place = builder.extract_value(array, DATA)
        for axis, (index, index_kind) in enumerate(indices):
            length = self.length(array, axis)
            if index.type != INDEX:
                index, stop = (self._within(bound, length) for bound in cgutils.unpack_tuple(builder, index, 2))
                lengths[axis] = self._limit("smax", builder.sub(stop, index, flags=["nsw"]), INDEX(0))
            elif index_kind.signed:
                index = self._wrapped(index, length)
            if kind.layout == "C" and axis == kind.ndim - 1:
                place = builder.gep(place, [index], inbounds=True)
            else:
                offset = builder.mul(index, builder.extract_value(array, [_STRIDES, axis]), flags=["nsw"])
                raw = builder.gep(builder.bitcast(place, cgutils.voidptr_t), [offset], inbounds=True)
                place = builder.bitcast(raw, place.type)
        return place, lengths | {axis: self.length(array, axis) for axis in range(len(indices), kind.ndim)}

    def _wrapped(self, index: Any, length: Any) -> Any:
        if isinstance(index, llvm.Constant) and isinstance(index.constant, int) and index.constant >= 0:
            return index
        builder = self._builder
        return builder.select(builder.icmp_signed("<", index, INDEX(0)), builder.add(index, length), index)

    def _within(self, bound: Any, length: Any) -> Any:
        return self._limit("smax", self._limit("smin", self._wrapped(bound, length), length), INDEX(0))

    def _limit(self, name: str, *values: Any) -> Any:
        kind = llvm.FunctionType(INDEX, [INDEX, INDEX])
        return self._builder.call(self._builder.module.declare_intrinsic(f"llvm.{name}", [INDEX], kind), values)

    def _field_place(self, kind: Any, record: Any, name: str, member: Any) -> Any:
        return cgutils.get_record_member(self._builder, record, kind.offset(name), self._context.get_data_type(member))

    def _load(self, kind: Any, place: Any, owner: str) -> Any:
        if isinstance(kind, types.Record):
            return place
        value = self._tagged(self._builder.load(place), owner)
        return self._context.data_model_manager[kind].from_data(self._builder, value)

    def _store(self, kind: Any, value: Any, place: Any, owner: str) -> None:
        if isinstance(kind, types.Record):
            self._context.pack_value(self._builder, kind, value, place)
        else:
            data = self._context.data_model_manager[kind].as_data(self._builder, value)
            self._tagged(self._builder.store(data, place), owner)

    def _tagged(self, access: Any, owner: str) -> Any:
        """Tell LLVM that other fields, and items of other types, are elsewhere. It can then keep them in registers."""
        node = self._builder.module.add_metadata
        kind = node([owner, node(["streamsep"]), INDEX(0)])
        access.set_metadata("tbaa", node([kind, kind, INDEX(0)]))
        return access
