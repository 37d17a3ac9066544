"""From the install to the purge, on a kernel that keeps released outputs and on one that does not."""

import subprocess

import pytest

from ledctld import __version__
from tests.pi import panels
from tests.pi.guest import package
from tests.pi.judging import BOARD, LEFT_BEHIND, MAKE_SENSE_LINES, judged, levels_of, time_of
from tests.pi.releases import released_package
from tests.support.bench_top import REPOSITORY, board
from tests.support.judge import edges

LAST_RELEASE = "cefd72c"
# Raspberry Pi OS's own rules give the pins to this group.
ADD_GPIO_GROUP = """
groupadd --system gpio
cat > /etc/udev/rules.d/99-com.rules <<'END'
SUBSYSTEM=="gpio", GROUP="gpio", MODE="0660"
SUBSYSTEM=="pwm", ACTION!="remove", PROGRAM="/bin/sh -c 'chgrp -R gpio /sys%p && chmod -R g=u /sys%p'"
END
"""
GROUPS = "stat -c %G /dev/gpiochip0 /sys/class/pwm/*/export | uniq"
CHECK_ALL = "sleep 1; for name in panel keypad display; do check $name; [ $(get $name Fault) = '\"\"' ]; done"


def test_a_fresh_install_drives_no_pin_says_what_to_do_and_works_with_a_later_gpio_group(boot):
    guest = boot(bare=True)
    guest.run("echo > $T/trace; echo 1 > $T/events/gpio/gpio_value/enable")
    assert "Describe your board in /etc/ledctld/board.yaml" in guest.install(package())
    assert guest.run("systemctl is-enabled ledctld; unit ActiveState").split() == ["enabled", "inactive"]

    assert guest.attempt("systemctl start ledctld")[0] != 0
    assert guest.run("sleep 5; unit ExecMainStatus; unit NRestarts; unit ActiveState").split() == ["78", "0", "failed"]
    assert "no backlight is described yet" in guest.run("journalctl -u ledctld")
    assert "Unknown username" not in guest.run("journalctl -q")
    assert "gpio_value" not in guest.run("cat $T/trace")

    guest.run(f"{ADD_GPIO_GROUP}udevadm control --reload; udevadm trigger --settle -s gpio -s pwm")
    text = board(
        panel="chip: zled7012, lines: {en: GPIO17}", lamp="chip: ht7938a, rfb: 15, lines: {en: {pwm: pwm-gpio}}"
    )
    script = "put panel Brightness u 9; put lamp Brightness u 255; sleep 1; check panel; check lamp"
    _, checks = judged(guest, script, text)
    assert (levels_of(checks, "panel"), levels_of(checks, "lamp"), guest.run(GROUPS)) == ([9], [255], "gpio")
    assert guest.run(f"apt-get purge -y ledctld >/dev/null 2>&1; {LEFT_BEHIND}find /sys/devices -nouser") == ""


GPIOD_GROUP = """
groupadd --system gpiod; useradd -G gpiod tinkerer
echo 'SUBSYSTEM=="gpio", KERNEL=="gpiochip[0-9]*", GROUP="gpiod", MODE="0660"' > /etc/udev/rules.d/60-gpiod.rules
udevadm control --reload; udevadm trigger --settle -s gpio
"""
EVERY_PERMISSION = "getfacl -p /dev/gpiochip* /dev/input/event* /dev/uleds /sys/class/pwm/*/*export"
# Each device's event types and codes, as in linux/input-event-codes.h, and how the daemon may open the device.
LETTERS, POINTS = ",".join(f"1:{key}" for key in range(1, 58)), "1:272,2:0,2:1"
INPUTS = {
    "touch-screen": ("1:330,3:0,3:1", "rw"),
    "mouse": (POINTS, "rw"),
    "touch-pad": ("1:272,1:325,1:330,3:0,3:1", "rw"),
    "game-pad": ("1:304,1:305,3:0,3:1", "r"),
    "keyboard": (LETTERS, ""),
    "keyboard-with-pointer": (f"{LETTERS},{POINTS}", ""),
    "mouse-with-a-letter": (f"1:30,{POINTS}", ""),
    "pin-pad": ("1:79,1:80,1:96", ""),
}
PLUG_IN = """
import fcntl, os, struct, sys, time
for name, codes in (word.split("=") for word in sys.argv[1:]):
    writer = os.open("/dev/uinput", os.O_WRONLY)
    for kind, code in (map(int, pair.split(":")) for pair in codes.split(",")):
        fcntl.ioctl(writer, 0x40045564, kind)
        fcntl.ioctl(writer, 0x40045564 + kind, code)
    os.write(writer, struct.pack("80s12x64i768x", name.encode(), *[1000] * 64))
    fcntl.ioctl(writer, 0x5501)
time.sleep(3600)
"""
ACCESS = """
for node in /dev/input/event*; do
    printf '%s=' $(cat /sys/class/input/${node##*/}/device/name)
    as ledctld sh -c "true < $node" 2>/dev/null && printf r
    as ledctld sh -c "true >> $node" 2>/dev/null && printf w
    echo
done
"""


@pytest.mark.parametrize("rule_comes", ["before", "after"])
def test_the_package_adds_its_access_to_all_but_keyboards_and_takes_nobodys(boot, tmp_path, rule_comes):
    guest = boot(bare=True, device_tree=panels.make_device_tree(tmp_path / "pi.dtb", panels.gpio_keys()))
    guest.put_file("/run/plug.py", PLUG_IN)
    devices = " ".join(f"{name}={codes}" for name, (codes, _) in INPUTS.items())
    plug_in = f"systemd-run -q -u plug python3 /run/plug.py {devices}; sleep 5; udevadm settle"
    tinkers = "as tinkerer gpioget -c gpiochip0 17 >/dev/null"
    if rule_comes == "before":
        before = guest.run(f"{GPIOD_GROUP}{plug_in}; {EVERY_PERMISSION}")
    guest.install(package())
    if rule_comes == "after":
        guest.run(GPIOD_GROUP + plug_in)
    expected = {f"{name}={access}" for name, (_, access) in INPUTS.items()} | {"buttons=r"}
    assert set(guest.run(f"{tinkers}; {ACCESS}").splitlines()) == expected
    _, checks = judged(guest, "check panel", board(panel="chip: zled7012, lines: {en: GPIO22}"))
    assert levels_of(checks, "panel") == [7]
    after = guest.run(f"apt-get purge -y ledctld >/dev/null 2>&1; {tinkers}; {EVERY_PERMISSION}")
    assert after == before if rule_comes == "before" else "mask" not in after
    assert guest.run(LEFT_BEHIND) == ""


@pytest.mark.parametrize("persist", [1, 0], ids=["outputs-persist", "outputs-become-inputs"])
def test_start_upgrade_restart_crash_stop_and_purge(boot, persist):
    guest = boot(f"pinctrl_bcm2835.persist_gpio_outputs={persist}", bare=True)
    assert guest.run("cat /sys/module/pinctrl_bcm2835/parameters/persist_gpio_outputs") == "NY"[persist]
    guest.run(MAKE_SENSE_LINES)
    guest.install(released_package(LAST_RELEASE, "arm64"))
    guest.put_file("/root/next.deb", package().read_bytes())
    script = f"""
    put panel Brightness u 13; put keypad Brightness u 255; put display Brightness u 255; sleep 2
    {ADD_GPIO_GROUP}
    DEBIAN_FRONTEND=noninteractive apt-get install -y /root/next.deb
    """
    judged(guest, script)
    lights = "for name in panel keypad display; do get $name ActualBrightness; get $name Fault; done"
    assert guest.run(f"sleep 1; {lights}").split() == ["13", '""', "255", '""', "255", '""']
    assert guest.run("busctl get-property io.ledctld1 /io/ledctld1 io.ledctld1.Manager Version") == f's "{__version__}"'
    assert guest.run("cat /etc/ledctld/board.yaml") == BOARD.strip()
    assert guest.run(GROUPS) == "gpio"

    script = f"""
    put keypad Brightness u 40; {CHECK_ALL}
    systemctl restart ledctld; {CHECK_ALL}
    kill -9 $(unit MainPID); await '[ $(unit SubState) = auto-restart ]'; await '[ $(unit SubState) = running ]'
    {CHECK_ALL}; systemctl stop ledctld
    """
    judge, checks = judged(guest, script)
    assert [levels_of(checks, name) for name in ("panel", "keypad", "display")] == [[13] * 3, [40] * 3, [255] * 3]
    assert [edges(judge.writes, line)[-1][1] for line in (17, 22, 18, 16)] == [0] * 4

    purge = "put keypad Brightness u 255; apt-get purge -y ledctld"
    writes = [event for event in guest.traced(purge) if len(event) == 3]
    assert edges(writes, 17)[-1][1] == edges(writes, 16)[-1][1] == 0
    assert guest.run(LEFT_BEHIND) == ""


def test_an_upgrade_on_a_file_that_is_now_refused_says_so_and_costs_only_the_bad_parts(boot):
    guest = boot(bare=True)
    guest.install(released_package(LAST_RELEASE, "arm64"))
    guest.put_file("/root/next.deb", package().read_bytes())
    text = board(
        panel="chip: zled7012, lines: {en: GPIO17}, on-stop: keep, max-current: 14A",
        display="chip: ht7938a, rfb: 15, lines: {en: GPIO18}, on-stop: keep, follow-display: true",
        lamp="chip: gpio, lines: {en: GPIO22}",
    )
    guest.put_file("/etc/ledctld/board.yaml", text)
    script = """
    systemctl start ledctld; put panel Brightness u 11; put display Brightness u 200; sleep 2
    DEBIAN_FRONTEND=noninteractive apt-get install -y /root/next.deb > /run/upgrade 2>&1; sleep 1
    """
    writes = [event for event in guest.traced(script) if len(event) == 3]
    assert [edges(writes, line)[-1][1] for line in (17, 22)] == [0, 1]
    lights = "for name in panel display lamp; do get $name ActualBrightness; done"
    for is_upgrade in (True, False):
        if not is_upgrade:
            guest.reboot()
        assert guest.run(lights).split() == ["0", "200", "1"]
        commands = ["journalctl -b -u ledctld", "backlightctl status", "backlightctl doctor"]
        for command in commands + ["cat /run/upgrade"] * is_upgrade:
            said = guest.attempt(command)[1]
            assert all(words in said for words in (":2: max-current:", ":3: on-stop:", ":3: follow-display:")), said
        assert "refused for an error in the board file" in guest.run("unit StatusText")
        assert guest.attempt("systemctl reload ledctld")[0] != 0
    mend = "sed -i 's/14A/14mA/; s/, on-stop: keep, follow-display: true//' /etc/ledctld/board.yaml"
    assert guest.run(f"{mend}; systemctl reload ledctld; {lights}").split() == ["11", "200", "1"]


def test_installing_the_module_where_it_cannot_be_built_says_why(boot):
    """The guest has no compiler, so only the package's own part of its postinst is run."""
    guest = boot()
    guest.put_file("/run/postinst", (REPOSITORY / "debian/ledctld-dkms.postinst").read_bytes())
    script = """
    rmmod ledctld_backlight; rm /lib/modules/*/ledctld_backlight.ko; depmod; mkdir /usr/src/ledctld-1
    cat > /etc/ledctld/board.yaml; sh /run/postinst configure; systemctl start ledctld; journalctl -o cat -t ledctld
    """
    text = "backlights: {panel: {chip: gpio, lines: {en: 17}, sysfs-backlight: true}}"
    output, release = guest.run(script, text.encode()), guest.run("uname -r")
    assert output.count(f"nstall linux-headers-{release}") == 2


def test_the_pip_recipe_ends_in_a_running_service_that_parks_after_a_crash(boot, tmp_path):
    """The guest has no compiler, so the package's modules stand in for those that pip would build."""
    guest = boot(bare=True, device_tree=panels.make_device_tree(tmp_path / "pi.dtb", panels.gpio_backlight()))
    owner = "stat -c %U /sys/class/backlight/backlight/brightness"
    guest.put_file("/run/ledctld.deb", package().read_bytes())
    files = subprocess.check_output(["tar", "-c", "-C", REPOSITORY, "systemd"])
    guest.run("mkdir /run/source; tar -x -C /run/source", files)
    script = """
    dpkg-deb --extract /run/ledctld.deb /run/tree; python3 -m venv --without-pip --system-site-packages /opt/ledctld
    cp -r /run/tree/usr/lib/python3/dist-packages/ledctld /opt/ledctld/lib/python3*/site-packages
    for name in ledctld backlightctl; do
        sed '1s|.*|#!/opt/ledctld/bin/python3|' /run/tree/usr/bin/$name | install /dev/stdin /opt/ledctld/bin/$name
    done
    /run/source/systemd/install-service /opt/ledctld
    """
    guest.run(script)
    assert guest.run(owner) == "ledctld"
    guest.run(f"rmmod gpio_backlight; modprobe gpio_backlight; await '[ $({owner}) = ledctld ]'")
    script = """
    backlightctl set 9; check panel; kill -9 $(unit MainPID); await '[ $(unit SubState) = auto-restart ]'; mark parked
    await '[ $(unit SubState) = running ]'
    """
    judge, checks = judged(guest, script, "backlights: {panel: {chip: zled7012, lines: {en: GPIO17}}}")
    assert levels_of(checks, "panel") == [9]
    assert [level for time, level in edges(judge.writes, 17) if time < time_of(checks, "parked")][-1] == 0
    script = """
    /run/source/systemd/install-service --undo >/dev/null 2>&1; ! pgrep -x ledctld || exit 1
    find /etc /usr/local /usr/lib/systemd -name '*ledctld*' -o -name backlightctl
    """
    assert guest.run(script + owner).splitlines() == ["/etc/ledctld", "root"]
