"""Records that point at arrays and at Python functions, for kernels that must serve problems of any size.

A record with arrays inside it has one size, and a kernel is compiled again for each. Passing dozens of arrays instead
costs more than a small kernel's work. So a field may hold an array's address and shape, and a kernel reads it as
`view(record.field)`. `Linked` fills such a record, and keeps alive all that it points at.
"""

import functools
from typing import Any

import numba
import numpy as np
from numba.core import cgutils
from numba.extending import intrinsic

from surefoot.envs.core.jit import Array, record

CALLBACK = record(function=int)
"""A Python function of no arguments, which a kernel runs with `call_back`."""


def array_of(element: type | np.dtype, dimensions: int = 1) -> np.dtype:
    """The type of a field that points at an array. Its `element` is never read, and only carries the type."""
    return record(address=int, shape=np.dtype((np.int64, (dimensions,))), element=element)


def link_to(element: np.dtype) -> np.dtype:
    """The type of a field that points at one other record."""
    return record(address=int, element=element)


VECTOR = array_of(float)
MATRIX = array_of(float, 2)
INDICES = array_of(int)


class Linked:
    """A record, and what its fields point at. Each of those is an attribute too.

    Attributes:
        records: An array of the one record, to give to a kernel.
    """

    def __init__(self, kind: np.dtype, **fields: Any):
        self.records = np.zeros(1, kind)
        self.link(**fields)

    def link(self, **fields: Any) -> None:
        """Set fields to numbers, functions, C-contiguous arrays, `Linked` records, or lists of those records."""
        for name, value in fields.items():
            field = self.records[name]
            held = value
            if field.dtype.names is None:
                field[0] = value
            elif field.dtype == CALLBACK:
                field["function"] = id(value)
            elif isinstance(value, list):
                links = np.zeros(len(value), field.dtype["element"])
                for index, each in enumerate(value):
                    _point(links[index : index + 1], each.records)
                _point(field, links)
                held = value, links
            else:
                _point(field, value.records if isinstance(value, Linked) else value)
            vars(self)[name] = held

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(name)

    def __reduce__(self) -> str:
        raise TypeError("Addresses cannot be copied. Hold a Linked record in a cached property of a Relinking class.")


def _point(field: Array, array: Array) -> None:
    has_shape = "shape" in (field.dtype.names or ())
    dimensions = field["shape"].shape[1] if has_shape else 1
    if array.dtype != field.dtype["element"] or array.ndim != dimensions or not array.flags.c_contiguous:
        raise TypeError(f"A field of type {field.dtype} cannot point at {array.dtype} of shape {array.shape}.")
    field["address"] = array.ctypes.data
    if has_shape:
        field["shape"] = array.shape


class Relinking:
    """A copy leaves out the values of its cached properties, so that it links records of its own."""

    def __getstate__(self) -> dict[str, Any]:
        def is_cached(name: str) -> bool:
            return isinstance(getattr(type(self), name, None), functools.cached_property)

        return {name: value for name, value in vars(self).items() if not is_cached(name)}


def _load(builder: Any, context: Any, pointer: Any, offset: int) -> Any:
    """A whole number from a record."""
    return builder.load(cgutils.get_record_member(builder, pointer, offset, context.get_data_type(numba.int64)))


@intrinsic
def view(typing_context: Any, field: Any) -> Any:
    """In a kernel: the array, or the record, that a field points at."""
    element = field.typeof("element")
    dimensions = field.typeof("shape").shape[0] if "shape" in field.fields else 0
    result = numba.types.Array(element, dimensions, "C") if dimensions else element

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _load(builder, context, arguments[0], field.offset("address"))
        data_type = context.get_data_type(element)
        data = builder.inttoptr(address, data_type.as_pointer())
        if not dimensions:
            return data
        shape = [_load(builder, context, arguments[0], field.offset("shape") + 8 * axis) for axis in range(dimensions)]
        strides = [context.get_constant(numba.intp, context.get_abi_sizeof(data_type))]
        for length in reversed(shape[1:]):
            strides.insert(0, builder.mul(strides[0], length))
        array = context.make_array(result)(context, builder)
        context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None)
        return array._getvalue()

    return result(field), generate


@intrinsic
def call_back(typing_context: Any, field: Any) -> Any:
    """In a kernel: run a `CALLBACK`. An error in it ends the kernel, and reaches the kernel's caller."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        python = context.get_python_api(builder)
        function = builder.inttoptr(_load(builder, context, arguments[0], field.offset("function")), python.pyobj)
        result = python.call_function_objargs(function, ())
        with builder.if_then(cgutils.is_null(builder, result), likely=False):
            context.call_conv.return_exc(builder)
        python.decref(result)
        return context.get_dummy_value()

    return numba.types.none(field), generate
