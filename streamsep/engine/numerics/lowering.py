"""Short LLVM code for what kernels do most: index arrays, loop, multiply complex numbers and call each other.

Numba spells out some thirty instructions for one `x[i]`, and compiling is mostly writing those and removing them again.
Each shortcut here gives what Numba's own code would, and leaves the cases that it does not know to Numba. Only errors
differ: a kernel's caller does not look for one.
"""

from __future__ import annotations

import operator
from typing import Any

from llvmlite import ir as llvm
from numba import types
from numba.core import cgutils, ir
from numba.core.lowering import Lower
from numba.core.utils import OPERATORS_TO_BUILTINS

from streamsep.engine.numerics.views import INDEX, Views, pack

_ARITHMETIC = {"+": "fadd", "-": "fsub", "*": "fmul", "/": "fdiv"}
_COMPARISONS = ("<", "<=", "==", ">=", ">")
_ORDER = {max: operator.gt, min: operator.lt}


class LeanLower(Lower):
    """It is for code that counts no references and raises nothing."""

    def pre_lower(self) -> None:
        super().pre_lower()
        self._views = Views(self.context, self.builder)

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        if name in self._singly_assigned_vars:
            self._blk_local_varmap[name] = value
        else:
            self.builder.store(value, self.getvar(name))

    def lower_inst(self, inst: Any) -> None:
        if isinstance(inst, ir.SetAttr) and isinstance(kind := self.typeof(inst.target.name), types.Record):
            value = self._cast_var(inst.value, kind.typeof(inst.attr))
            self._views.set_field(kind, self.loadvar(inst.target.name), inst.attr, value)
        elif isinstance(inst, ir.Assign):
            self.storevar(self.lower_assign(self.typeof(inst.target.name), inst), inst.target.name)
        else:
            super().lower_inst(inst)

    def lower_assign(self, kind: Any, inst: Any) -> Any:
        if isinstance(kind, types.Dispatcher):
            return self.context.get_dummy_value()
        return super().lower_assign(kind, inst)

    def lower_expr(self, kind: Any, expr: Any) -> Any:
        shortcut = getattr(self, f"_short_{expr.op}", None)
        found = shortcut and shortcut(expr)
        return self.context.cast(self.builder, *found, kind) if found else super().lower_expr(kind, expr)

    def lower_getitem(self, kind: Any, expr: Any, array: Any, index: Any, signature: Any) -> Any:
        if not (indices := self._indices(index, signature)):
            return super().lower_getitem(kind, expr, array, index, signature)
        value = self._views.get(signature.args[0], self.loadvar(array.name), indices)
        return self.context.cast(self.builder, value, signature.return_type, kind)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> None:
        kind = signature.args[0]
        indices = self._indices(index, signature)
        if indices and [part.type for part, _ in indices] == [INDEX] * kind.ndim:
            self._views.set(kind, self.loadvar(array.name), indices, self._cast_var(value, kind.dtype))
        else:
            super().lower_setitem(array, index, value, signature)

    def _indices(self, index: Any, signature: Any) -> list[Any]:
        """What is between an array's brackets, with their types, if it is whole numbers and slices without a step."""
        array, kind = signature.args[:2]
        kinds = list(kind.types) if isinstance(kind, types.Tuple | types.UniTuple) else [kind]
        if not isinstance(array, types.Array) or not set(kinds) <= {types.int64, types.uint64, types.slice2_type}:
            return []
        value = self._cast_var(index, kind)
        values = cgutils.unpack_tuple(self.builder, value, len(kinds)) if kinds != [kind] else [value]
        return list(zip(values, kinds, strict=True))

    # Each of the rest gives a value and its type, or None.

    def _short_getattr(self, expr: Any) -> Any:
        kind, value = self.typeof(expr.value.name), self.loadvar(expr.value.name)
        if isinstance(kind, types.Record) and expr.attr in kind.fields:
            return self._views.field(kind, value, expr.attr), kind.typeof(expr.attr)
        if isinstance(kind, types.Complex) and expr.attr in ("real", "imag"):
            return self.builder.extract_value(value, int(expr.attr == "imag")), kind.underlying_float
        return None

    def _short_binop(self, expr: Any) -> Any:
        signature, sign = self.fndesc.calltypes[expr], OPERATORS_TO_BUILTINS[expr.fn]
        kind, sides, builder = signature.return_type, (expr.lhs, expr.rhs), self.builder
        if sign in _COMPARISONS and signature.args in ((types.float64,) * 2, (types.int64,) * 2):
            compare = builder.icmp_signed if signature.args[0] == types.int64 else builder.fcmp_ordered
            return compare(sign, *map(self._cast_var, sides, signature.args)), kind
        if sign == "**" and kind == types.float64 and type(expr.static_rhs) is int and expr.static_rhs > 0:
            return self._power(self._cast_var(expr.lhs, kind), expr.static_rhs), kind
        name = _ARITHMETIC.get(sign.rstrip("="))
        if name and isinstance(kind, types.Float):
            return getattr(builder, name)(*(self._cast_var(side, kind) for side in sides)), kind
        if name and name != "fdiv" and kind == types.int64:
            return getattr(builder, name[1:])(*(self._cast_var(side, kind) for side in sides), flags=["nsw"]), kind
        return self._complex(name, expr, kind) if name and name != "fdiv" and isinstance(kind, types.Complex) else None

    _short_inplace_binop = _short_binop

    def _power(self, base: Any, exponent: int) -> Any:
        if exponent == 1:
            return base
        even = self._power(self.builder.fmul(base, base), exponent // 2)
        return self.builder.fmul(even, base) if exponent % 2 else even

    def _complex(self, name: str, expr: Any, kind: Any) -> Any:
        do = getattr(self.builder, name)
        left, right = (self._parts(side, kind) for side in (expr.lhs, expr.rhs))
        if name != "fmul":
            zero = left[0].type(0)
            parts = list(map(do, [*left, zero][:2], [*right, zero][:2]))
        elif len(left) + len(right) == 3:
            parts = [do(a, b) for a in left for b in right]
        else:
            (a, b), (c, d) = left, right
            parts = [self.builder.fsub(do(a, c), do(b, d)), self.builder.fadd(do(a, d), do(b, c))]
        return self._packed(kind, parts)

    def _parts(self, variable: Any, kind: Any) -> list[Any]:
        """A real factor stays real, where Numba would multiply twice as often."""
        if isinstance(self.typeof(variable.name), types.Complex):
            return list(cgutils.unpack_tuple(self.builder, self._cast_var(variable, kind), 2))
        return [self._cast_var(variable, kind.underlying_float)]

    def _short_call(self, expr: Any) -> Any:
        callee, signature = self.typeof(expr.func.name), self.fndesc.calltypes[expr]
        key, kind, given = getattr(callee, "typing_key", None), signature.return_type, expr.args
        if expr.kws or expr.vararg:
            return None
        if isinstance(callee, types.Dispatcher) and not isinstance(kind, types.Optional):
            return self._call_kernel(callee.dispatcher.overloads[signature.args], given), kind
        if key is bool and signature.args == (types.boolean,):
            return self.loadvar(given[0].name), kind
        if key is len and isinstance(signature.args[0], types.Array):
            return self._views.length(self.loadvar(given[0].name)), kind
        if key is complex and len(given) == 2 and not any(isinstance(it, types.Complex) for it in signature.args):
            return self._packed(kind, [self._cast_var(part, kind.underlying_float) for part in given])
        if key is range and kind == types.range_state64_type:
            bounds = [self._cast_var(bound, types.int64) for bound in given]
            return self._packed(kind, [INDEX(0), *bounds, INDEX(1)][len(bounds) > 1 :][:3])
        if key in _ORDER and len(given) > 1:
            beats = self.context.get_function(_ORDER[key], types.boolean(kind, kind))
            best, *others = (self._cast_var(value, kind) for value in given)
            for other in others:
                best = self.builder.select(beats(self.builder, (other, best)), other, best)
            return best, kind
        return None

    def _call_kernel(self, compiled: Any, given: list[Any]) -> Any:
        builder, described = self.builder, compiled.fndesc
        self.library.add_linking_library(compiled.library)
        function = self.context.declare_function(self.module, described)
        result, failure = (cgutils.alloca_once(builder, place.type.pointee) for place in function.args[:2])
        values = list(map(self._cast_var, given, described.argtypes))
        packer = self.context.get_arg_packer(described.argtypes)
        builder.call(function, [result, failure, *packer.as_arguments(builder, values)])
        return self.context.get_returned_value(builder, described.restype, builder.load(result))

    def _short_getiter(self, expr: Any) -> Any:
        if self.typeof(expr.value.name) != types.range_state64_type:
            return None
        start, stop, step = cgutils.unpack_tuple(self.builder, self.loadvar(expr.value.name), 3)
        place = cgutils.alloca_once_value(self.builder, start)
        return self._packed(types.range_iter64_type, [place, stop, step])

    def _short_iternext(self, expr: Any) -> Any:
        builder, kind, state = self.builder, self.typeof(expr.value.name), self.loadvar(expr.value.name)
        if kind != types.range_iter64_type and not isinstance(kind, types.ArrayIterator):
            return None
        place, source = cgutils.unpack_tuple(builder, state, 2)
        at = builder.load(place)
        if isinstance(kind, types.ArrayIterator):
            step, goes_on = INDEX(1), builder.icmp_signed("<", at, self._views.length(source))
            with builder.if_then(goes_on):
                item = cgutils.alloca_once_value(
                    builder, self._views.get(kind.array_type, source, [(at, types.uint64)])
                )
            item = builder.load(item)
        else:
            item, step = at, builder.extract_value(state, 2)
            rising, below, above = map(builder.icmp_signed, "><>", (step, at, at), (INDEX(0), source, source))
            goes_on = builder.select(rising, below, above)
        builder.store(builder.add(at, step, flags=["nsw"]), place)
        return self._packed(self.fndesc.calltypes[expr].return_type, [item, goes_on])

    def _short_pair_first(self, expr: Any) -> Any:
        return self.builder.extract_value(self.loadvar(expr.value.name), 0), self.typeof(expr.value.name).first_type

    def _short_pair_second(self, expr: Any) -> Any:
        return self.builder.extract_value(self.loadvar(expr.value.name), 1), types.boolean

    def _packed(self, kind: Any, parts: list[Any]) -> tuple[Any, Any]:
        return pack(self.builder, llvm.Constant(self.context.get_value_type(kind), None), parts), kind
