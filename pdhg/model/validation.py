"""Turns what a user passes into clean, private, read-only arrays."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from pdhg.errors import InputError

Vector = NDArray[np.float64]
Point = tuple[Vector, Vector]  # x and y
INFINITE_BOUND = 1e20


def on_host(value: Any) -> Any:
    """The value on the host. CuPy's arrays and matrices refuse to convert by themselves."""
    return value.get() if type(value).__module__.partition(".")[0] in ("cupy", "cupyx") else value


def frozen(array: Any) -> Any:
    array.flags.writeable = False
    return array


def numbers(name: str, value: Any) -> Vector:
    """A float64 copy, of any shape."""
    if type(value) is np.ndarray and value.dtype == np.float64:
        return value.copy()
    value = on_host(value)
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries")
    try:
        array = np.asarray(value.toarray() if sp.issparse(value) else value)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"got {array.dtype}")
        return np.array(array, np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must hold real numbers: {error}") from None


def vector(name: str, value: Any, size: int, counted: str, *, finite: bool) -> Vector:
    """One value for each row or column. A bound (not `finite`) may also be given as a scalar."""
    if value is None:
        raise InputError(f"{name} is None" + ("" if finite else "; use np.inf for no bound"))
    array = numbers(name, value)
    if array.ndim == 0 and (size == 1 or not finite):
        array = np.full(size, array)
    if array.ndim == 2 and 1 in array.shape:
        array = array.ravel()
    if array.shape != (size,):
        raise InputError(f"{name} has shape {array.shape}, but A has {size} {counted}")
    if np.count_nonzero(abs(array) < INFINITE_BOUND) == size:
        return frozen(array)
    bad = ~np.isfinite(array) if finite else np.isnan(array)
    if np.count_nonzero(bad):
        index = int(bad.argmax())
        hint = "" if finite else "; use np.inf or -np.inf for no bound"
        raise InputError(f"{name}[{index}] is {array[index]}{hint}")
    if not finite:
        array[array >= INFINITE_BOUND] = np.inf
        array[array <= -INFINITE_BOUND] = -np.inf
    return frozen(array)


def mask(name: str, value: Any, size: int) -> NDArray[np.bool_] | None:
    """True or False for each column, or one of them for all; or None if none is true."""
    if value is None:
        return None
    flags = vector(name, value, size, "columns", finite=False)
    if (bad := (flags != 0) & (flags != 1)).any():
        index = int(bad.argmax())
        raise InputError(f"{name}[{index}] is {flags[index]:g}, but must be True or False")
    return frozen(flags == 1) if flags.any() else None


def matrix(name: str, value: Any, columns_if_empty: int = 0) -> sp.csr_array:
    """Canonical CSR: sorted, with duplicates added up and zeros left out."""
    value = dense_or_canonical(name, value, columns_if_empty)
    return from_dense(value) if isinstance(value, np.ndarray) else value


def dense_or_canonical(name: str, value: Any, columns_if_empty: int = 0) -> Any:
    """A checked copy, which is dense if the value is. Converting costs a small model most."""
    value = on_host(value)
    if sp.issparse(value):
        require_shape(name, value.shape)
        # A copy in the same format, so that small integers cannot overflow when duplicates add up.
        return canonical(name, sp.csr_array(_checked_copy(name, value)))
    value = numbers(name, value)
    if value.shape == (0,):
        value = value.reshape(0, columns_if_empty)
    require_shape(name, value.shape)
    if np.count_nonzero(finite := np.isfinite(value)) < value.size:
        row, column = np.unravel_index(finite.argmin(), value.shape)
        raise InputError(f"{name}[{row}, {column}] is {value[row, column]}")
    return value


def from_dense(table: Vector) -> sp.csr_array:
    rows, columns = table.nonzero()
    kind = np.int32 if len(rows) < 2**31 else np.int64
    starts = rows.searchsorted(np.arange(len(table) + 1)).astype(kind)
    array = sp.csr_array((table[rows, columns], columns.astype(kind), starts), table.shape)
    for part in array.data, array.indices, array.indptr:
        frozen(part)
    return array


def require_shape(name: str, shape: tuple[int, ...]) -> None:
    if len(shape) != 2:
        raise InputError(f"{name} must have two dimensions, but has shape {shape}")
    if max(shape) >= 2**31 - 64:
        raise InputError(f"{name} has shape {shape}; rows and columns must be below 2^31")


def entries(name: str, value: Any, size: int, transposed: bool) -> sp.coo_array:
    """A block of rows, or of columns as rows, in time that follows its own entries.

    A vector is one of them, and an empty list is none, of that size.
    """
    value = on_host(value)
    if not sp.issparse(value):
        value = numbers(name, value)
    if value.ndim == 1:
        shape = (1, value.shape[0]) if value.shape[0] or not size else (0, size)
        value = value.reshape(shape[::-1] if transposed else shape)
    require_shape(name, value.shape)
    block = sp.coo_array(_checked_copy(name, value) if sp.issparse(value) else value)
    if sp.issparse(value):
        with np.errstate(all="ignore"):
            block.sum_duplicates()
    if not np.isfinite(block.data).all():
        k = int(np.isfinite(block.data).argmin())
        raise InputError(f"{name}[{block.coords[0][k]}, {block.coords[1][k]}] is {block.data[k]}")
    return block.T if transposed else block


def _checked_copy(name: str, value: Any) -> Any:
    """A copy whose index arrays are checked, since SciPy and the kernels trust them."""
    if value.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers: got {value.dtype}")
    try:
        if value.format == "coo":
            return sp.coo_array(
                (value.data.astype(np.float64), value.coords), value.shape, copy=True
            )
        if value.format not in ("csr", "csc", "bsr"):
            return value.tocsr().astype(np.float64)
        arrays = value.data.astype(np.float64), value.indices.copy(), value.indptr.copy()
        copy = type(value)(arrays, value.shape)
        copy.check_format()
    except ValueError as error:
        raise InputError(f"{name} is not a valid sparse matrix: {error}") from None
    return copy


def canonical(name: str, array: sp.csr_array) -> sp.csr_array:
    """Finish, in place, a matrix that nobody else holds."""
    array.sum_duplicates()
    if not np.isfinite(array.data).all():
        entry = int(np.isfinite(array.data).argmin())
        row = np.searchsorted(array.indptr, entry, "right") - 1
        raise InputError(f"{name}[{row}, {array.indices[entry]}] is {array.data[entry]}")
    array.eliminate_zeros()
    if array.nnz < 2**31:
        array.indices = array.indices.astype(np.int32, copy=False)
        array.indptr = array.indptr.astype(np.int32, copy=False)
    for part in array.data, array.indices, array.indptr:
        frozen(part)
    return array


def names(
    name: str, value: Iterable[str] | None, size: int, counted: str
) -> tuple[str, ...] | None:
    if value is None:
        return None
    if isinstance(value, str) or not isinstance(value, Iterable):
        raise InputError(f"{name} must be a sequence of strings")
    listed = tuple(value)
    if len(listed) != size:
        raise InputError(f"{name} has {len(listed)} names, but A has {size} {counted}")
    seen: dict[str, int] = {}
    for index, item in enumerate(listed):
        if not isinstance(item, str):
            raise InputError(f"{name}[{index}] is {item!r}, not a string")
        if seen.setdefault(str(item), index) != index:
            raise InputError(f"{name}[{index}] repeats {name}[{seen[item]}], {item!r}")
    return tuple(seen)
