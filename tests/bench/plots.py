"""The pictures in docs/."""

from matplotlib import rcParams
from matplotlib.figure import Figure

rcParams.update(
    {"svg.fonttype": "none", "svg.hashsalt": "ledctld", "axes.spines.top": False, "axes.spines.right": False}
)
PLOTTED_POINTS = 300


def _save(figure, path):
    figure.savefig(path, metadata={"Date": None, "Creator": None})


def width_errors(errors_by_name, path):
    figure = Figure(figsize=(8, 4.6), layout="constrained")
    axes = figure.subplots()
    for name, errors in errors_by_name.items():
        worst_first = sorted(errors, reverse=True)
        ranks = sorted({round(len(errors) ** (step / PLOTTED_POINTS)) for step in range(PLOTTED_POINTS + 1)})
        axes.loglog(
            [max(worst_first[rank - 1], 0.01) for rank in ranks],
            [100 * rank / len(errors) for rank in ranks],
            label=name,
        )
    axes.axhline(1, color="grey", linestyle=":", label="p99")
    axes.set(xlabel="pulse-width error, µs", ylabel="pulses with a larger error, %", xlim=(0.1, None), ylim=(0.01, 110))
    axes.set_title("100 µs pulses at 1 kHz on a loaded host, with no real GPIO")
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    _save(figure, path)


def waveforms(panels, path):
    """Each panel is (title, span in µs, {pin: [(µs, level), ...]})."""
    figure = Figure(figsize=(8, 5), layout="constrained")
    rows = figure.subplots(len(panels), height_ratios=[len(pins) for _, _, pins in panels])
    for axes, (title, span, pins) in zip(rows, panels, strict=True):
        for row, changes in enumerate(pins.values()):
            times, levels = zip(*changes, (span, changes[-1][1]), strict=True)
            axes.step(times, [level * 0.7 - row for level in levels], where="post", color="C0", linewidth=1.2)
        axes.set_yticks([0.35 - row for row in range(len(pins))], list(pins))
        axes.set(xlim=(0, span), ylim=(0.8 - len(pins), 0.9))
        axes.set_title(title, loc="left", fontsize=10)
    rows[-1].set_xlabel("µs, from the kernel's GPIO trace on an emulated Raspberry Pi 3")
    _save(figure, path)
