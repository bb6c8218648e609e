"""QmeQ's side of `qmeq_rtd`: a list of problems on standard input, and their solutions on standard output.

It imports nothing of this project, since QmeQ may live in an environment with an older numpy.
"""

import contextlib
import json
import sys
import time

import numpy as np
import qmeq

_WIDE = 1e7  # the bands' half width, in units of the largest energy


def _solved(kernel, energies, charges, amplitudes, mus, temperatures):
    width = _WIDE * max(np.abs(energies).max(), *np.abs(mus), *temperatures)
    # itype 1 is the wide-band limit with the principal parts, which shift the levels.
    system = qmeq.BuilderManyBody(
        np.array(energies), charges, np.array(amplitudes, complex), mus, temperatures, width, kerntype="Pauli"
    )
    system.itype, system.kerntype = 1, kernel
    system.solve(qdq=False, rotateq=False)
    assert system.success
    return system


def _density(system, charges):
    """Its real part, in the eigenbasis. Only 1vN keeps the coherences."""
    rho = np.zeros((len(charges),) * 2)
    for a, b in np.argwhere(np.equal.outer(charges, charges)):
        if a == b or system.kerntype == "1vN":
            rho[a, b] = system.phi0[system.si.get_ind_dm0(int(a), int(b), charges[a], maptype=1)]
    return rho


def solution(problem):
    seconds = []
    for _ in range(problem.pop("repeats")):
        start = time.process_time()
        system = _solved(**problem)
        seconds.append(time.process_time() - start)
    return {
        "rho": _density(system, problem["charges"]).tolist(),
        "currents": system.current.tolist(),
        "rates": np.sort(np.abs(np.linalg.eigvals(system.kern).real))[1:].tolist(),
        "seconds": min(seconds),
    }


if __name__ == "__main__":
    with contextlib.redirect_stdout(sys.stderr):  # QmeQ prints its warnings
        solutions = [solution(problem) for problem in json.load(sys.stdin)]
    json.dump(solutions, sys.stdout)
