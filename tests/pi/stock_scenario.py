"""`make test-stock`: the armhf package on Debian 12's own kernel, from the install to the purge."""

from contextlib import closing

from tests.pi.guest import STOCK_KERNEL, Guest, package
from tests.pi.judging import LEFT_BEHIND, PERSON, judged, levels_of, seen_by_the_application, time_of
from tests.support.bench_top import REPOSITORY, board
from tests.support.judge import edges

NAMES = ("panel", "keypad", "display")
CHIPS = {
    "panel": "chip: zled7012, lines: {en: GPIO17}, transition: 50ms",
    "keypad": "chip: se3362, rset: 25k, lines: {en: GPIO22, ctrl0: GPIO23, ctrl1: GPIO24}",
    "display": "chip: ht7938a, rfb: 15, lines: {en: GPIO18, supply: GPIO16}",
}
CHECK_ALL = "; ".join(f"check {name}" for name in NAMES)
# What is ours: the daemon's own entries, and anybody's that name it. A kill is told of by systemd.
WARNINGS = (
    "journalctl -q -p warning -o short | grep -iE 'ledctl|uleds' | grep -vE 'status=9/KILL|result .signal' || true"
)


def with_keys(keys):
    return board(**CHIPS | {"panel": f"{CHIPS['panel']}, {keys}"})


def test_from_the_install_to_the_purge(tmp_path):
    with closing(Guest(tmp_path / "sd.img", machine=STOCK_KERNEL)) as guest:
        print(guest.run("uname -rm; cat /etc/debian_version"))
        # logind would obey the power button among the test's devices.
        guest.run("systemctl mask --now systemd-logind")
        assert "Describe your board" in guest.install(package("bookworm", "armhf"))
        assert "Unknown username" not in guest.run("journalctl -q")

        script = f"backlightctl set --all 100%; backlightctl set panel 12; {CHECK_ALL}"
        _, checks = judged(guest, script, board(**CHIPS))
        assert [levels_of(checks, name) for name in NAMES] == [[12], [255], [255]]
        report = guest.run("backlightctl -q verify --dwell 200ms")
        assert report.count("PASS") >= 3, report

        script = "date -s 21:59:58; sleep 0.3; check panel; sleep 2; check panel; date -s 08:00; sleep 0.3; check panel"
        _, checks = judged(guest, script, with_keys("schedule: {22:00: 3, 07:00: max}"))
        assert levels_of(checks, "panel") == [12, 3, 12]

        guest.put_file("/run/touch.py", (REPOSITORY / "tests/pi/touch.py").read_bytes())
        guest.run("modprobe uinput; modprobe evdev; systemctl stop ledctld")
        # The touch screen goes with the script, which the daemon would rightly warn of.
        script = f"""{PERSON}udevadm settle; systemctl start ledctld; shows 0; act tap 1 1; shows 12; act tap 2 2
        systemctl stop ledctld
        """
        _, checks = judged(guest, script, with_keys("idle: {after: 3s, brightness: 0}"), start=False)
        assert (levels_of(checks, "panel"), seen_by_the_application(checks)) == ([0, 12], ["tap no", "tap 2,2"])

        script = f"""
        kill -9 $(unit MainPID); await '[ $(unit SubState) = auto-restart ]'; mark parked
        await '[ $(unit SubState) = running ]'; {CHECK_ALL}
        """
        judge, checks = judged(guest, script, board(**CHIPS))
        for line in (16, 17, 18, 22):
            assert [level for time, level in edges(judge.writes, line) if time < time_of(checks, "parked")][-1] == 0
        assert [levels_of(checks, name) for name in NAMES] == [[12], [255], [255]]
        warnings = guest.run(WARNINGS).splitlines()

        guest.reboot()
        assert guest.run("backlightctl -m --all status | cut -d, -f3; get panel ActualBrightness").split() == [
            *("12", "255", "255", "12")
        ]
        writes = [event for event in guest.traced("apt-get purge -y ledctld") if len(event) == 3]
        assert [edges(writes, line)[-1][1] for line in (16, 17, 18, 22)] == [0] * 4
        assert guest.run(LEFT_BEHIND) == ""
        warnings = {*warnings, *guest.run(WARNINGS).splitlines()}
        # The board has no clock of its own, and the schedule's daemon started before `date` had set the time.
        assert ["clock that has not been set" in warning for warning in warnings] == [True], str(warnings)
