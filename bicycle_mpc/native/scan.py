"""Strings a CasADi function along a sequence, each call carrying on from the last."""

import math
from functools import lru_cache

import casadi
from casadi import MX

_RUNS = 20


def along(
    kernel: casadi.Function,
    carried: MX | None,
    by_stage: list[MX],
    shared: list[MX] | None = None,
    backwards: bool = False,
) -> list[MX]:
    """Each of the kernel's results at every stage.

    Its first result is its next first argument. That starts as `carried`, or as zero.
    """
    carried = MX.zeros(kernel.size1_in(0)) if carried is None else carried
    strung = _strung(kernel, by_stage[0].size2(), len(by_stage), backwards)
    return strung.call([carried, *by_stage, *(shared or [])])


@lru_cache(maxsize=256)
def _strung(kernel: casadi.Function, count: int, varying: int, backwards: bool) -> casadi.Function:
    """The kernel `count` times. After the carry, `varying` arguments have a column a stage.

    Runs of stages are functions of their own, so that the C code grows slowly with the horizon.
    """
    if count == 1:
        return kernel
    first, *given = arguments = [
        MX.sym(
            "argument",
            kernel.size1_in(index),
            count if 0 < index <= varying else kernel.size2_in(index),
        )
        for index in range(kernel.n_in())
    ]
    run = 1 if count <= _RUNS else math.ceil(count / _RUNS)
    parts = zip(*(casadi.horzsplit(each, run) for each in given[:varying]), strict=True)
    order, carried, results = slice(None, None, -1 if backwards else 1), first, []
    for part in list(parts)[order]:
        inner = _strung(kernel, part[0].size2(), varying, backwards)
        results.append(inner.call([carried, *part, *given[varying:]]))
        carried = results[-1][0][:, 0 if backwards else -1]
    joined = [casadi.hcat(columns[order]) for columns in zip(*results, strict=True)]
    return casadi.Function(f"{kernel.name()}_{count}", arguments, joined)
