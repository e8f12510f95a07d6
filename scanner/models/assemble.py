"""Lowers the expression graph to a tape.

Whatever depends on parameters alone goes to the setup, products fuse with the sums that use them,
and a scratch register is reused as soon as its value is dead, so that a block stays in L1.
"""

from collections.abc import Sequence
from itertools import count

import numpy as np

from cython_kernels.machine import OPERATIONS
from cython_kernels.tape import Tape
from scanner.models.graph import Node, depending_on, walk

OPCODES = {name: code for code, name in enumerate(OPERATIONS)} | {
    "wrap": list(OPERATIONS).index("mod")  # differs from mod only in having no jump
}


def assemble(outputs: Sequence[Node], parameters: Sequence[Node], inputs: Sequence[Node]) -> Tape:
    varying = depending_on(inputs, outputs)
    lowered = {node: _lower(node, varying) for node in walk(outputs)}
    nodes = walk(outputs, lambda node: lowered[node][1])
    constants = [node for node in nodes if node.value is not None]
    setup = [node for node in nodes if node.operands and node not in varying]
    body = [node for node in nodes if node.operands and node in varying]

    first_output = len(parameters) + len(inputs)
    registers = {node: index for index, node in enumerate([*parameters, *inputs])}
    fresh = count(first_output + len(outputs))
    registers |= {node: next(fresh) for node in constants}
    registers |= {
        node: first_output + i
        for i, node in enumerate(outputs)
        if node.operands and node in varying
    }

    # The body runs again and again, so nothing that it takes from the setup ever dies.
    last_use = {operand: node for node in setup + body for operand in lowered[node][1]}
    lasting = {*registers, *outputs}
    lasting |= {node for node in setup if last_use.get(node) in varying}
    free: list[int] = []
    rows = []
    for node in setup + body:
        operation, operands = lowered[node]
        free += [
            registers[operand]
            for operand in dict.fromkeys(operands)
            if last_use[operand] is node and operand not in lasting
        ]
        if node not in registers:
            registers[node] = free.pop() if free else next(fresh)
        rows.append(_row(operation, registers[node], [registers[operand] for operand in operands]))
    rows += [
        _row("copy", first_output + i, [registers[node]])
        for i, node in enumerate(outputs)
        if registers[node] != first_output + i
    ]

    code = np.array(rows, dtype=np.int32).reshape(-1, 5)
    return Tape(
        parameters=len(parameters),
        inputs=len(inputs),
        outputs=len(outputs),
        registers=next(fresh),
        constants=np.array([node.value for node in constants], dtype=float),
        setup=code[: len(setup)],
        body=code[len(setup) :],
    )


def _row(operation: str, result: int, operands: list[int]) -> list[int]:
    return [OPCODES[operation], result, *operands, *operands[:1] * (3 - len(operands))]


def _lower(node: Node, varying: set[Node]) -> tuple[str, tuple[Node, ...]]:
    """A node's instruction. It never depends on who else uses a product, or the tapes of one
    model would round differently and their chaotic orbits part."""
    if node.operation in ("add", "sub"):
        a, b = node.operands
        a_fuses, b_fuses = (term.operation == "mul" and term in varying for term in (a, b))
        adding = node.operation == "add"
        # k*x - k*y must be exactly zero at x = y, or synchronised orbits would drift apart.
        if a_fuses and b_fuses and not adding and set(a.operands) & set(b.operands):
            return node.operation, node.operands
        if b_fuses:
            return "mul_add" if adding else "neg_mul_add", (*b.operands, a)
        if a_fuses:
            return "mul_add" if adding else "mul_sub", (*a.operands, b)
    return node.operation, node.operands
