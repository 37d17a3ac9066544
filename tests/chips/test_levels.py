"""Levels against the data sheets' tables and limits."""

from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ledctld.board.reader import parse_board
from tests.support.bench_top import board
from tests.support.datasheets import SE3362_TABLE_2, SE3362_TABLE_4

SE3362 = "chip: se3362, lines: {en: 1, ctrl0: 2, ctrl1: 3}"


def driver(keys):
    return parse_board(board(light=keys).encode(), "board").backlights["light"].driver


@pytest.mark.parametrize(("rset", "milliamps"), SE3362_TABLE_2.items())
def test_se3362_table_2(rset, milliamps):
    assert driver(f"{SE3362}, rset: {rset}").levels.microamps(255) == pytest.approx(milliamps * 1000, rel=0.003)


@pytest.mark.parametrize(("hertz", "least_lit"), SE3362_TABLE_4.items())
def test_se3362_table_4(hertz, least_lit):
    levels = driver(f"{SE3362}, rset: 25k, frequency: {hertz}").levels
    assert levels.setting(1).value == 100_000
    assert levels.microamps(1) == round(20_000 * least_lit)


def test_the_scales_have_the_right_middle():
    keys = "chip: ht7938a, rfb: 15, lines: {en: 1}, max-brightness: 3"
    assert driver(f"{keys}, scale: linear").levels.microamps(2) == 10_500
    # 5 % is L* 26.73, half way to 100 is L* 63.37, and that is 32.03 %.
    assert driver(keys).levels.microamps(2) == pytest.approx(6_406, abs=2)


@given(
    chip=st.one_of(
        st.tuples(st.just("se3362"), st.integers(50, 1_000), st.integers(16_667, 200_000)),
        st.tuples(st.just("ht7938a"), st.integers(100, 5_000), st.integers(1, 100)),
        st.tuples(st.just("kernel"), st.integers(100, 200_000), st.integers(1, 100)),
    ),
    scale=st.sampled_from(["perceptual", "linear"]),
    cap=st.one_of(st.none(), st.floats(0.101, 1.2)),
)
def test_levels_rise_strictly_inside_every_limit(chip, scale, cap):
    kind, hertz, ohms = chip
    if kind == "se3362":
        keys, full, least = f"{SE3362}, rset: {ohms}", 500e6 / ohms, 100e-6 * hertz
    else:
        line = "{pwm: a}" if kind == "kernel" else "1"
        keys, full, least = f"chip: ht7938a, rfb: {ohms}, lines: {{en: {line}}}", 0.3e6 / ohms, 0.05
    limit = min(round(full * cap), full) if cap else full
    made = driver(
        f"{keys}, frequency: {hertz}, scale: {scale}" + (f", max-current: {round(full * cap)}uA" if cap else "")
    )
    numbers = range(1, made.levels.count + 1)
    duties = [made.levels.setting(level).value / made.wiring.signal.period for level in numbers]
    currents = [made.levels.microamps(level) for level in numbers]

    assert all(low < high for low, high in pairwise(duties))
    assert all(low < high for low, high in pairwise(currents))
    assert duties[0] >= least * (1 - 1e-6)
    assert duties[-1] * full <= limit * (1 + 1e-9)
    assert duties[-1] == pytest.approx(limit / full, abs=0.016)
    assert made.levels.count == 1 or duties[0] == pytest.approx(least, abs=3e-4)
    assert currents == pytest.approx([duty * full for duty in duties], abs=1 + full * 3e-4)
