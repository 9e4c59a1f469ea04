"""The logistic group lasso of adelie, taken to k groups. It prints the seconds and the sites.

Usage: python adelie_lasso.py PROBLEM.npz K TOLERANCE REPEATS

adelie needs NumPy 1, so `benchmarks.logistic` runs this file in another environment.
"""

import json
import os
import sys
import timeit

import adelie
import numpy as np

# The penalty falls by this factor until k is passed, and is then bisected to this ratio.
DESCENT, BRACKET = 0.4, 1.02


def select(inputs: np.ndarray, targets: np.ndarray, k: int, tolerance: float) -> list[int]:
    # Coordinate descent needs several times fewer sweeps on centred inputs.
    inputs, n = np.asfortranarray(inputs - inputs.mean(axis=0)), inputs.shape[1]
    threads = os.cpu_count() or 1
    design = adelie.matrix.kronecker_eye(inputs, n, n_threads=threads)
    likelihood, state = adelie.glm.binomial(targets.ravel()), None
    low, high = 0.0, np.linalg.norm(inputs.T @ targets, axis=1).max() / targets.size / np.sqrt(n)
    while high > BRACKET * low:
        penalty = np.sqrt(low * high) if low else DESCENT * high
        state = adelie.grpnet(
            design,
            likelihood,
            groups=np.arange(0, n * n, n),
            intercept=False,
            lmda_path=np.array([penalty]),
            tol=tolerance,
            irls_tol=tolerance,
            early_exit=False,
            warm_start=state,
            n_threads=threads,
            progress_bar=False,
        )
        norms = np.linalg.norm(state.betas[-1].toarray().reshape(n, n), axis=1)
        if (kept := np.count_nonzero(norms)) >= k or not low:
            best = norms
        if kept == k:
            break
        low, high = (penalty, high) if kept > k else (low, penalty)
    return np.argsort(-best)[:k].tolist()


def main() -> None:
    path, k, tolerance, repeats = sys.argv[1:]
    with np.load(path) as problem:
        arguments = problem["inputs"], problem["targets"], int(k), float(tolerance)
    found: list[list[int]] = []
    seconds = timeit.repeat(lambda: found.append(select(*arguments)), number=1, repeat=int(repeats))
    print(json.dumps({"sites": found[-1], "seconds": min(seconds)}))


if __name__ == "__main__":
    main()
