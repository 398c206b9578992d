"""Linear systems and eigenvectors of graph Laplacians.

A curve or a surface factorises with little fill but defeats plain iteration. A graph in many
dimensions does the opposite. Each function picks the method that suits its graph.
"""

import numpy as np
from scipy.linalg import eigh
from scipy.sparse import csr_matrix, diags
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import LinearOperator, cg, eigsh, splu

from ..arrays import Array
from ..execution import pulse
from ..validation import messages

#: Up to this many cells, `rough_modes` is exact.
_COARSEST = 12_000


def laplacian(weights: csr_matrix) -> csr_matrix:
    """Return the degrees on the diagonal, less the weights."""
    return csr_matrix(diags(np.asarray(weights.sum(axis=1)).ravel()) - weights)


def solve(matrix: csr_matrix, right: Array, start: Array) -> Array:
    """Solve a positive definite system by conjugate gradients, with multigrid if they are slow."""
    jacobi = diags(1 / matrix.diagonal())
    found, unfinished = cg(matrix, right, start, rtol=1e-6, maxiter=100, M=jacobi, callback=pulse)
    if unfinished:
        import pyamg

        # The default weighting draws from NumPy's global generator.
        smooth = ("jacobi", {"weighting": "local"})
        # Every entry counts as strong, as it does by default, but without a copy of the matrix.
        levels = pyamg.smoothed_aggregation_solver(
            matrix, strength=None, smooth=smooth, max_coarse=300
        )
        found, unfinished = cg(
            matrix,
            right,
            found,
            rtol=1e-7,
            M=levels.aspreconditioner(),
            maxiter=500,
            callback=pulse,
        )
    if unfinished:
        msg = (
            "The graph's Poisson equation did not converge, so these distances or angles are only "
            "rough. Use `method='graph'` for distances."
        )
        messages.warn(msg, RuntimeWarning)
    return found


def slowest_modes(weights: csr_matrix, masses: Array, count: int) -> tuple[Array, Array]:
    """Solve `L ψ = μ diag(masses) ψ` on a connected graph for the least `μ` after the trivial 0.

    The modes have a mean square of 1, weighted by the masses.
    """
    n = len(masses)
    scale = diags(masses**-0.5)
    matrix = csr_matrix(scale @ laplacian(weights) @ scale)
    count = min(count, n - 1)
    trivial = np.sqrt(masses / masses.sum())
    top = 2 * matrix.diagonal().max()
    start = np.random.default_rng(0).normal(size=n)

    def without_trivial(vector: Array) -> Array:
        pulse()
        return vector - trivial * (trivial @ vector)

    if n <= max(400, 4 * count):
        shifted = matrix.toarray() + 2 * top * np.outer(trivial, trivial)
        values, vectors = eigh(shifted, subset_by_index=[0, count - 1])
    elif _is_thin(weights):
        shift = 1e-12 * top
        factors = splu(
            (matrix + diags(np.full(n, shift))).tocsc(),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            options={"SymmetricMode": True},
        )
        inverse = LinearOperator(
            (n, n), lambda x: without_trivial(factors.solve(without_trivial(x))), dtype=float
        )
        values, vectors = eigsh(inverse, count, which="LA", v0=start, tol=1e-9)
        values = 1 / values - shift
    else:
        flipped = LinearOperator(
            (n, n), lambda x: without_trivial(top * x - matrix @ x), dtype=float
        )
        size = min(n - 1, max(60, 4 * count))
        values, vectors = eigsh(flipped, count, which="LA", v0=start, ncv=size, tol=1e-7)
        values = top - values
    order = np.argsort(values)
    return values[order].clip(0), vectors[:, order] / trivial[:, None]


def rough_modes(weights: csr_matrix, masses: Array, count: int) -> tuple[Array, Array]:
    """Approximate `slowest_modes` in linear time, from those of a coarser graph."""
    n = len(masses)
    if n <= _COARSEST or weights.nnz < 12 * n:
        return slowest_modes(weights, masses, count)
    seeds = np.arange(0, n, 24)
    nearest = dijkstra(
        weights, indices=seeds, min_only=True, return_predecessors=True, unweighted=True
    )[2]
    merge = csr_matrix((np.ones(n), (nearest // 24, np.arange(n))))
    coarse = csr_matrix(merge @ weights @ merge.T)
    coarse = csr_matrix(coarse - diags(coarse.diagonal()))
    modes = merge.T @ rough_modes(coarse, merge @ masses, count + 6)[1]
    # A lazy walk smooths out the steps between the merged groups.
    sums = (weights @ np.ones(n))[:, None]
    for _ in range(12):
        pulse()
        modes *= 0.2
        modes += (weights @ modes) * (4 / sums)
    modes -= masses @ modes / masses.sum()
    rates, turn = eigh(modes.T @ (sums * modes - weights @ modes), modes.T * masses @ modes)
    return rates[:count].clip(0), modes @ turn[:, :count] * np.sqrt(masses.sum())


def _is_thin(weights: csr_matrix) -> bool:
    """Tell a graph that few cells can cut. Its cells must be in breadth-first order."""
    n = weights.shape[0]
    reach = np.abs(weights.indices - np.repeat(np.arange(n), np.diff(weights.indptr)))
    return bool(np.quantile(reach[::7], 0.9) ** 2 <= 40 * n)
