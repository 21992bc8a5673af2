"""Linear algebra for a handful of parameters, unrolled: a batched `solve` would call LAPACK even at 3 × 3."""

from jax import Array

from jaxlife.numerics.arrays import xp


def conjugate_directions(matrix: Array) -> tuple[Array, Array]:
    """The unit upper triangular V and the pivots D with Vᵀ·matrix·V = diag(D), for a symmetric matrix.

    The matrix is positive definite when every pivot is positive, and its determinant is their product.
    """
    size = matrix.shape[0]
    rest = {(i, j): matrix[i, j] for i in range(size) for j in range(i, size)}
    one, zero = xp.ones((), matrix.dtype), xp.zeros((), matrix.dtype)
    columns = [[one if i == j else zero for i in range(size)] for j in range(size)]
    for k in range(size):
        pivot = xp.where(rest[k, k] == 0, 1e-200, rest[k, k])
        for j in range(k + 1, size):
            share = rest[k, j] / pivot
            for i in range(k + 1):
                columns[j][i] = columns[j][i] - share * columns[k][i]
            for i in range(j, size):
                rest[j, i] = rest[j, i] - share * rest[k, i]
    return xp.array(columns).T, xp.array([rest[k, k] for k in range(size)])


def times(matrix: Array, vector: Array) -> Array:
    """matrix · vector along the last axis, as sums that fuse with their neighbours."""
    return sum((matrix[..., k] * vector[k] for k in range(1, len(vector))), matrix[..., 0] * vector[0])


def inner(tensor: Array, matrix: Array) -> Array:
    """Σ tensor[..., j, k]·matrix[j, k]."""
    return times(tensor.reshape(*tensor.shape[:-2], -1), matrix.ravel())


def square(matrix: Array) -> Array:
    """matrix · matrixᵀ."""
    return times(matrix[:, None, :], matrix.T)


def length(vector: Array) -> Array:
    """The Euclidean length, even where its square would overflow."""
    largest = xp.maximum(xp.abs(vector).max(), 1e-300)
    return largest * xp.sqrt(times(vector / largest, vector / largest))


def inverse_root(matrix: Array) -> Array:
    """The upper triangular A with A·Aᵀ = matrix⁻¹; NaN unless the matrix is positive definite."""
    directions, pivots = conjugate_directions(matrix)
    return directions / xp.sqrt(xp.where(pivots > 0, pivots, xp.nan))
