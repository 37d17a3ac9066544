"""Light at every boot: early, with late drivers, on a read-only root, and in rescue and emergency mode."""

import pytest

from tests.pi.guest import KERNEL_PWM_LINE
from tests.support.bench_top import board
from tests.support.judge import edges

ZLED = "chip: zled7012, lines: {en: GPIO17}"
TRACED = "trace_event=gpio:gpio_value"
EARLY_UNIT = """[Unit]
DefaultDependencies=no
Before=ledctld.service
[Service]
Type={kind}
ExecStart=/bin/sh /usr/local/sbin/{name}
[Install]
WantedBy=sysinit.target
"""
LATE_DRIVERS = """
mark() { echo "$*" > /sys/kernel/tracing/trace_marker; }
until [ -e /run/ledctld/running.yaml ]; do sleep 0.1; done
sleep 1; modprobe i2c-stub chip_addr=0x48; modprobe lm75; echo lm75 0x48 > /sys/bus/i2c/devices/i2c-0/new_device
sleep 6; systemctl show --value --property=StatusText ledctld > /run/status-meanwhile
mark pwm; modprobe pwm-gpio
"""
OVERLAY_INIT = """#!/bin/sh -e
mount -t tmpfs tmpfs /mnt; mkdir /mnt/upper /mnt/work /mnt/root
mount -t overlay -o lowerdir=/,upperdir=/mnt/upper,workdir=/mnt/work overlay /mnt/root
cd /mnt/root; mount --move /dev dev; pivot_root . media; exec chroot . /sbin/init
"""


def add_early_unit(guest, name, kind, script):
    guest.put_file(f"/usr/local/sbin/{name}", script)
    guest.put_file(f"/etc/systemd/system/{name}.service", EARLY_UNIT.format(name=name, kind=kind))
    guest.run(f"systemctl enable {name}")


def boot_with(boot, text, arguments=TRACED, prepare=lambda guest: None):
    guest = boot()
    guest.put_file("/etc/ledctld/board.yaml", text)
    prepare(guest)
    guest.reboot(arguments)
    return guest


def timestamp(guest, unit, name):
    return int(guest.run(f"systemctl show --value --property={name}TimestampMonotonic {unit}")) * 1000


def boots_clean(guest):
    return guest.run("systemctl is-system-running --wait; unit NRestarts").split() == ["running", "0"]


def writes_of(guest):
    return [event for event in guest.trace() if len(event) == 3]


def test_with_no_board_described_the_system_boots_clean(boot):
    guest = boot()
    assert (boots_clean(guest), guest.run("unit ActiveState")) == (True, "inactive")
    assert "no backlight is described yet" in guest.run("journalctl -b -u ledctld")


def test_the_light_is_on_before_dbus_starts_and_stays_on_in_rescue_mode(boot):
    guest = boot_with(boot, board(panel=f"{ZLED}, sysfs-backlight: true"))
    assert guest.run("get panel ActualBrightness; cat /sys/class/backlight/panel/brightness").split() == ["7", "7"]
    (lit_at, level), bus_at = edges(guest.trace(), 17)[-1], timestamp(guest, "dbus.service", "InactiveExit")
    print(f"lit at {lit_at / 1e9:.2f} s, and dbus started at {bus_at / 1e9:.2f} s")
    assert (level, lit_at < bus_at, boots_clean(guest)) == (1, True, True)
    assert "ordering cycle" not in guest.run("journalctl -b")
    script = "pid=$(unit MainPID); systemctl isolate rescue.target; sleep 3; [ $(unit MainPID) = $pid ]"
    assert edges(guest.traced(script), 17) == []


def test_the_light_is_on_in_emergency_mode(boot):
    guest = boot_with(boot, board(panel=ZLED), f"{TRACED} systemd.unit=emergency.target")
    states = "await '[ $(unit ActiveState) = active ]'; systemctl is-active emergency.target dbus.service || true"
    assert guest.run(states).split() == ["active", "inactive"]
    assert edges(guest.trace(), 17)[-1][1] == 1


def test_each_light_waits_only_for_its_own_driver_and_one_that_is_on_has_no_gap(boot):
    def prepare(guest):
        guest.put_file("/etc/modprobe.d/late.conf", "blacklist pwm_gpio\n")
        add_early_unit(guest, "firmware", "oneshot", "gpioset -t0 -c gpiochip0 20=1")
        add_early_unit(guest, "late-drivers", "simple", LATE_DRIVERS)

    text = board(
        screen="chip: ht7938a, rfb: 15, lines: {en: {pwm: GPIO13}}",
        panel=ZLED,
        lamp="chip: gpio, lines: {en: GPIO20}, derate: {sensor: lm75, curve: {60: 100%, 80: 0%}}",
        never="chip: gpio, lines: {en: {chip: pca9554, offset: 0}}",
    )
    guest = boot_with(boot, text, prepare=prepare)
    guest.run("await '[ $(get screen ActualBrightness) = 128 ]'; echo 0 > $T/tracing_on")
    writes, (pwm_came,) = writes_of(guest), (event[0] for event in guest.trace() if len(event) == 2)
    screen_lit = next(time for time, level in edges(writes, KERNEL_PWM_LINE) if level)
    assert edges(writes, 17)[-1][0] < pwm_came < screen_lit < pwm_came + 3e9
    assert [level for _, level in edges(writes, 20)] == [1]
    waits = "screen: waiting for kernel PWM on GPIO13; never: waiting for pca9554 line 0"
    assert guest.run("cat /run/status-meanwhile") == f"4 backlights; {waits}"
    assert "waiting for pca9554 line 0" in guest.run("backlightctl status never")
    log = guest.run("journalctl -b -u ledctld")
    assert ("lamp: waiting for the temperature sensor" in log, "dtoverlay" in log) == (True, False)
    held_up = timestamp(guest, "ledctld", "ActiveEnter") - timestamp(guest, "ledctld", "InactiveExit")
    print(f"the boot waited {held_up / 1e9:.1f} s; the screen lit {(screen_lit - pwm_came) / 1e9:.2f} s after modprobe")
    assert (held_up < 8e9, boots_clean(guest)) == (True, True)
    # By hand, the same file waits again, and an edited one fails at once.
    assert guest.run("systemctl restart ledctld; get never WaitingFor") == '"pca9554 line 0"'
    assert guest.attempt("echo '# edited' >> /etc/ledctld/board.yaml; systemctl restart ledctld")[0] != 0


@pytest.mark.parametrize("root", ["read-only", "read-only-and-stripped", "overlay"])
def test_a_root_that_cannot_be_written_from_its_first_boot(boot, root):
    def prepare(guest):
        guest.put_file("/usr/local/sbin/overlay-init", OVERLAY_INIT)
        guest.run("chmod +x /usr/local/sbin/overlay-init")
        if root == "read-only-and-stripped":
            guest.run("rm -r /var/lib/ledctld /var/cache/ledctld")

    arguments = "ro init=/usr/local/sbin/overlay-init" if root == "overlay" else "ro"
    guest = boot_with(boot, board(panel=ZLED), arguments, prepare)
    assert guest.run("findmnt -no FSTYPE,OPTIONS /").startswith("overlay" if root == "overlay" else "ext4 ro,")
    script = (
        "get panel ActualBrightness; put panel Brightness u 3; sleep 40; get panel ActualBrightness; unit NRestarts"
    )
    assert guest.run(script).split() == ["7", "3", "0"]
    warnings = guest.run("journalctl -q -b -p warning -o cat -t ledctld").splitlines()
    assert ["cannot save the levels" in warning for warning in warnings] == ([] if root == "overlay" else [True])
