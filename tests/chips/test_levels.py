"""Levels against the data sheets' tables and limits."""

from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ledctld.board.amount import Amount
from ledctld.board.problems import InvalidValueError
from ledctld.board.reader import parse_board
from ledctld.store.saved_levels import Saved
from tests.support.bench_top import board
from tests.support.datasheets import SE3362_TABLE_2, SE3362_TABLE_4

SE3362 = "chip: se3362, lines: {en: 9, ctrl0: 2, ctrl1: 3}"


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
    keys = "chip: ht7938a, rfb: 15, lines: {en: 9}, max-brightness: 3"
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
        line = "{pwm: a}" if kind == "kernel" else "9"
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


TABLE = "chip: pwm, lines: {pwm: {pwm: a}}, current: 20mA"


@pytest.mark.parametrize(("table", "first"), [("[1, 255]", 78), ("[0, 16, 64, 255]", 14)])
def test_a_capped_table_reaches_the_cap(table, first):
    levels = driver(f"{TABLE}, levels: {table}, max-brightness: 255, max-current: 19mA").levels
    currents = [levels.microamps(level) for level in range(1, levels.count + 1)]
    assert (len(set(currents)), currents[0], currents[-1]) == (255, first, 19_000)


@given(
    entries=st.lists(st.integers(1, 255), min_size=2, max_size=6, unique=True).map(sorted),
    starts_dark=st.booleans(),
    count=st.integers(2, 300),
    cut=st.floats(0.01, 0.99),
    data=st.data(),
)
def test_a_cap_keeps_the_tables_shape_below_it_and_an_old_saved_current(entries, starts_dark, count, cut, data):
    table = [0, *entries] if starts_dark else entries
    points = [20_000 * entry / entries[-1] for entry in table]
    cap = int(points[-len(entries)] * (1 - cut) + 20_000 * cut)
    levels = driver(f"{TABLE}, levels: {table}, max-brightness: {count}, max-current: {cap}uA").levels
    currents = [levels.share(level) * 20_000 for level in range(1, count + 1)]
    assert (levels.count, currents[-1]) == (count, pytest.approx(cap))

    def position(current):
        index = max(index for index, point in enumerate(points[:-1]) if point <= current + 1e-6)
        return index + (current - points[index]) / (points[index + 1] - points[index])

    # A cap on an entry leaves a table of whole numbers, whose levels are rounded as the kernel's are.
    if cap not in points:
        strides = [position(high) - position(low) for low, high in pairwise(currents)]
        assert strides == pytest.approx([strides[0]] * len(strides), abs=1e-6)
        level = data.draw(st.integers(1, count))
        before = levels.former_shares[level - 1] * 20_000
        after = currents[Saved(level, count, numbering=1).level_on(levels) - 1]
        assert abs(after - before) == pytest.approx(min(abs(current - before) for current in currents))
        assert Saved(level, count).level_on(levels) == level


@pytest.mark.parametrize(
    ("typed", "floor", "level"),
    [("min", 4, 4), ("MIN", 0, 1), ("13.9mA", 4, 11), ("17mA", 1, 12), ("20mA", 1, 12), ("20.1mA", 1, 12)],
)
def test_amounts_on_a_capped_zled7012(typed, floor, level):
    levels = driver("chip: zled7012, lines: {en: 17}, max-current: 14mA").levels
    assert Amount.parse(typed).level_on(levels, floor) == level


@pytest.mark.parametrize("typed", ["1mA", "21mA", "14A"])
def test_a_current_that_the_chip_cannot_give_is_refused(typed):
    levels = driver("chip: zled7012, lines: {en: 17}, max-current: 14mA").levels
    with pytest.raises(InvalidValueError, match=r"1\.8 mA to 20 mA is allowed"):
        Amount.parse(typed).level_on(levels)
