"""The hot loops compile to vector instructions. LLVM's IR says so in the same words on every processor."""

import functools
import re

import numba
import pytest

from levydask.models import black_scholes, variance_gamma
from levydask.models.law import SAMPLER_SIGNATURE
from levydask.numerics import gamma, jit, normal, sparse_gamma
from levydask.products import linear, payoff
from levydask.simulation import conditioned_kernel as conditioned
from levydask.simulation import kernel, paired_kernel

# Each entry point with its signature, and the routines in it that hold loops over lanes.
ENTRY_POINTS = {
    black_scholes.sample: (SAMPLER_SIGNATURE, [black_scholes.sample]),
    variance_gamma.sample: (
        SAMPLER_SIGNATURE,
        [
            *(variance_gamma.sample, normal.fill_normal, normal.fill_correlated),
            *(gamma._first_small, gamma._first_boosted, gamma._retry),
            *(sparse_gamma.list_gammas, sparse_gamma._move_listed),
        ],
    ),
    linear.fold: (payoff.FOLD_SIGNATURE, [linear.fold, payoff.add_basket]),
    kernel.run_blocks: (kernel.SIGNATURE, [kernel.advance, kernel.weigh, kernel.accumulate]),
    paired_kernel.draw_samples: (paired_kernel.DRAW_SIGNATURE, [paired_kernel.draw_samples]),
    conditioned.run_blocks: (
        conditioned.SIGNATURE,
        [conditioned._record, conditioned._evaluate, conditioned._slide_to, conditioned._redraw],
    ),
}
HOT_ROUTINES = [(entry, routine) for entry, (_, routines) in ENTRY_POINTS.items() for routine in routines]
# Closing the gaps in the queue of retries is serial by nature.
SERIAL_LOOPS = {gamma._retry: 1}

VECTOR_ARITHMETIC = re.compile(r"(fadd|fsub|fmul|fdiv|call) <(vscale x )?\d+ x double>")
SCALAR_ARITHMETIC = re.compile(r"(fadd|fsub|fmul|fdiv|call) double")
# sqrt is left out, because it is one instruction.
SLOW_CALL = re.compile(
    r"@(llvm\.)?(exp|exp2|log|log1p|log2|pow|sin|cos|sincos|malloc|NRT_MemInfo_alloc\w*)[.(]"
)


def name_of(function):
    return f"{function.__module__.rpartition('.')[2]}.{function.__name__}"


@functools.cache
def ir_of(function, signature):
    """Compiled afresh, because numba cannot show code that came from its cache."""
    code = numba.njit(signature, **jit._OPTIONS)(function)
    return code.inspect_llvm(code.signatures[0])


def body_of(function, ir):
    mangled = "".join(f"{len(part)}{part}" for part in [*function.__module__.split("."), function.__name__])
    match = re.search(rf"^define [^\n]*@_ZN{mangled}B.*?^}}", ir, re.DOTALL | re.MULTILINE)
    return match[0] if match else None


def scalar_loops(body, ir):
    """Labels of the one-block loops that do scalar arithmetic, and are not the fallback of a vector loop."""
    marks = re.findall(r'^(!\d+) = !\{!"llvm.loop.isvectorized"', ir, re.MULTILINE)
    loops = re.findall(r"^(!\d+) = distinct !\{(.*)\}", ir, re.MULTILINE)
    vectorised = {loop for loop, properties in loops if set(properties.split(", ")) & set(marks)}
    return [
        label
        for label, block in re.findall(r"^([\w.]+):(.*?)(?:\n\n|\n})", body, re.DOTALL | re.MULTILINE)
        if re.search(rf"label %{re.escape(label)}(,|$)", block, re.MULTILINE)
        and SCALAR_ARITHMETIC.search(block)
        and not VECTOR_ARITHMETIC.search(block)
        and not vectorised & set(re.findall(r"!llvm.loop (!\d+)", block))
    ]


@pytest.mark.parametrize(("entry", "routine"), HOT_ROUTINES, ids=[name_of(hot) for _, hot in HOT_ROUTINES])
def test_hot_loops_are_vector_code(entry, routine):
    ir = ir_of(entry, ENTRY_POINTS[entry][0])
    if body_of(routine, ir) is None:  # inlined, as small routines are for narrow vectors
        ir = routine.inspect_llvm(routine.signatures[0])
    body = body_of(routine, ir)
    assert VECTOR_ARITHMETIC.search(body)
    assert len(scalar_loops(body, ir)) <= SERIAL_LOOPS.get(routine, 0)


@pytest.mark.parametrize("entry", ENTRY_POINTS, ids=name_of)
def test_compiled_code_neither_calls_libm_nor_allocates(entry):
    assert not SLOW_CALL.search(ir_of(entry, ENTRY_POINTS[entry][0]))


def test_a_scalar_loop_beside_a_vector_one_is_noticed():
    def mixed(row):
        for lane in range(len(row)):
            row[lane] *= 2.0
        for lane in range(1, len(row)):
            row[lane] += row[lane - 1]

    ir = ir_of(mixed, numba.void(jit.VECTOR))
    assert VECTOR_ARITHMETIC.search(ir)
    assert scalar_loops(ir, ir)
