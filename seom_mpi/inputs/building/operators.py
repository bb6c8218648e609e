"""Impurity operators, written as expressions such as "(n_up - n_down) / 2"."""

import ast
import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from seom_mpi.inputs import checks
from seom_mpi.inputs.building import matrices
from seom_mpi.inputs.refusals import Refusal, nearest, shown, under
from seom_mpi.model import fock

MAX_OPERATORS = 256
MAX_EXPRESSION = 2_000

Operator = str | matrices.Matrix

_SYNTAX = "join numbers and operators with + - * / and brackets, as in 0.5 * (n_up - n_down)"
_CONJUGATE = re.compile(r"\bh\. ?c\b\.?", re.IGNORECASE)


def expression_or_matrix(given: Any) -> Operator:
    if not (isinstance(given, str) or checks.is_list(given)):
        raise Refusal(f"must be an expression in quotes or a matrix, not {shown(given)}")
    return given if isinstance(given, str) else matrices.square(given)


def named_operators(table: Any) -> dict[str, Operator]:
    if not isinstance(table, Mapping):
        raise Refusal(f'must be a table of name = "expression" or name = matrix, not {shown(table)}')
    if len(table) > MAX_OPERATORS:
        raise Refusal(f"has {len(table):,} operators; the limit is {MAX_OPERATORS:,}")
    operators: dict[str, Operator] = {}
    for name, given in table.items():
        with under(checks.name(name)):
            operators[name] = expression_or_matrix(given)
    checks.refuse_duplicates(operators)
    return operators


def _matrix(given: Operator, labels: tuple[str, ...]) -> np.ndarray:
    if isinstance(given, str):
        return expression_matrix(given, labels)
    return matrices.in_fock_space(given, len(labels))


def _adding(matrix: np.ndarray) -> tuple[np.ndarray, list[int]]:
    """Without its entries of rounding; and the numbers of electrons that the others add."""
    matrix = matrix * (np.abs(matrix) > matrices.ROUNDING * np.abs(matrix).max())
    return matrix, np.unique(matrices.particles_added(len(matrix).bit_length() - 1)[matrix != 0]).tolist()


def coupling_matrix(given: Operator, labels: tuple[str, ...]) -> np.ndarray:
    """Of an operator through which bosons act."""
    matrix, added = _adding(_matrix(given, labels))
    if any(each % 2 for each in added):
        raise Refusal(
            "is odd in the fermions, and a boson can't take an electron; use a [[reservoir]] for that"
        )
    if any(added):
        raise Refusal("changes the particle number, which a boson can't do")
    return _hermitian(matrix)


def _hermitian(matrix: np.ndarray) -> np.ndarray:
    if matrices.worst_entry(matrix - matrix.conj().T, matrices.ROUNDING * np.abs(matrix).max()):
        raise Refusal('is not Hermitian; add its conjugate, as "+ h.c." does')
    return matrices.hermitian(matrix)


def drive_matrix(given: Operator, labels: tuple[str, ...]) -> np.ndarray:
    matrix, added = _adding(_matrix(given, labels))
    if any(each % 2 for each in added):
        raise Refusal(
            "changes the particle number by an odd amount, which a term of the Hamiltonian can't do"
        )
    return _hermitian(matrix)


def jump_matrix(given: Operator, labels: tuple[str, ...]) -> np.ndarray:
    matrix, added = _adding(_matrix(given, labels))
    if len(added) > 1:
        raise Refusal("has parts that add different numbers of electrons; give each a [[jump]] of its own")
    return matrix


def operator_matrix(given: Operator, labels: tuple[str, ...]) -> np.ndarray:
    """The operator's matrix, on an impurity whose modes have these labels."""
    matrix = _matrix(given, labels)
    if matrix.any() and not matrix[matrices.particles_added(len(labels)) % 2 == 0].any():
        raise Refusal("changes the particle number by an odd amount, so its mean is always 0")
    return matrix


@lru_cache(maxsize=1)  # an input's expressions share one impurity
def _symbols(labels: tuple[str, ...]) -> dict[str, np.ndarray]:
    symbols: dict[str, np.ndarray] = {}
    for label, c, filled in zip(
        labels, fock.annihilators(len(labels)), fock.occupations(len(labels)), strict=True
    ):
        symbols |= {f"c_{label}": c, f"cdag_{label}": c.T}
        # A number operator sums over the part of the label that it leaves out.
        for name in dict.fromkeys(["n", f"n_{label}", *(f"n_{part}" for part in label.split("_"))]):
            symbols[name] = symbols.get(name, 0) + np.diag(filled.astype(float))
    if len(labels) == 1:
        symbols |= {"c": symbols["c_0"], "cdag": symbols["cdag_0"]}
    if labels[0].endswith("up"):
        symbols |= _spins(fock.annihilators(len(labels)))
    return symbols


def _spins(c: np.ndarray) -> dict[str, np.ndarray]:
    """Each orbital's spin, in units of ħ, and the total."""
    symbols: dict[str, np.ndarray] = {}
    for orbital, (up, down) in enumerate(zip(c[0::2], c[1::2], strict=True)):
        raising = up.T @ down
        doubled = {
            "Sx": raising + raising.T,
            "Sy": 1j * (raising.T - raising),
            "Sz": up.T @ up - down.T @ down,
        }
        for name, matrix in doubled.items():
            symbols[f"{name}_{orbital}"] = matrix / 2
            symbols[name] = symbols.get(name, 0) + matrix / 2
    return symbols


def _summands(node: ast.expr) -> list[tuple[int, ast.expr]]:
    """Each part of a sum with its sign, without opening a bracket that follows a sign."""
    summands = []
    while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
        summands.append((1 if isinstance(node.op, ast.Add) else -1, node.right))
        node = node.left
    return [(1, node), *reversed(summands)]


def _is_conjugate(node: ast.expr) -> bool:
    return isinstance(node, ast.Name) and node.id.lower() == "hc"


def _conjugate(terms: list[np.ndarray]) -> np.ndarray:
    """What h.c. stands for after these terms."""
    if not terms:
        raise Refusal("h.c. must follow a term, as in 0.5 * (cdag_up * c_down + h.c.)")
    if len(terms) > 1 and any(
        term.any() and np.allclose(term, term.conj().T, rtol=1e-10, atol=0) for term in terms
    ):
        raise Refusal(
            "h.c. follows several terms, and would double one that is Hermitian already; bracket those that "
            "it is meant for, as in n_up + (cdag_up * c_down + h.c.)"
        )
    return np.sum(terms, axis=0).conj().T


def expression_matrix(text: str, labels: tuple[str, ...]) -> np.ndarray:
    if len(text) > MAX_EXPRESSION:
        raise Refusal(f"is over {MAX_EXPRESSION:,} characters long; give it as a matrix")
    symbols, identity = _symbols(labels), np.eye(2 ** len(labels))
    by_lower_case = {name.lower(): matrix for name, matrix in symbols.items()}

    def sum_of(node: ast.expr) -> np.ndarray:
        total, since_conjugate = 0 * identity, list[np.ndarray]()
        for sign, summand in _summands(node):
            if _is_conjugate(summand):
                total, since_conjugate = total + sign * _conjugate(since_conjugate), []
            else:
                since_conjugate.append(sign * matrix_of(summand))
                total = total + since_conjugate[-1]
        return total

    def matrix_of(node: ast.expr) -> np.ndarray:
        match node:
            case ast.Name(id=name):
                if _is_conjugate(node):
                    return _conjugate([])
                if name.lower() not in by_lower_case:
                    raise Refusal(f"{name} is no operator of this impurity; {nearest(name, symbols)}")
                return by_lower_case[name.lower()]
            case ast.Constant(value=int() | float() | complex() as number):
                return checks.amplitude(number) * identity
            case ast.UnaryOp(op=ast.UAdd() | ast.USub() as sign, operand=operand):
                return -matrix_of(operand) if isinstance(sign, ast.USub) else matrix_of(operand)
            case ast.BinOp(left=left, op=ast.Div(), right=right):
                divisor = matrix_of(right)
                if divisor[0, 0] == 0 or not np.array_equal(divisor, divisor[0, 0] * identity):
                    raise Refusal("can divide only by a number that is not 0")
                return matrix_of(left) / divisor[0, 0]
            case ast.BinOp(left=left, op=ast.Mult() | ast.MatMult(), right=right):
                return matrix_of(left) @ matrix_of(right)
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                return sum_of(node)
        raise SyntaxError

    source = _CONJUGATE.sub("hc", " ".join(text.replace("†", "dag").replace("−", "-").split()))
    try:
        # Python would drop all that follows a #, and warn of a stray backslash in a string.
        if any(mark in source for mark in "#\\"):
            raise SyntaxError
        with np.errstate(all="ignore"):
            matrix = matrix_of(ast.parse(source, mode="eval").body)
    except Refusal:
        raise
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise Refusal(f"cannot read {shown(text)}; {_SYNTAX}") from None
    if not np.abs(matrix).max() <= checks.MAX_MAGNITUDE:
        raise Refusal(f"has entries over {checks.MAX_MAGNITUDE:g} in size")
    return matrix.astype(complex)
