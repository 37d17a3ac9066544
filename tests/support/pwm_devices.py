"""A Raspberry Pi's PWM devices, in the test's /sys."""

from tests.support.bench_top import put

PI_4, PI_5, FAN = "fe20c000.pwm", "1f00098000.pwm", "1f0009c000.pwm"


def add_devices(root, *devices, model="Raspberry Pi 4 Model B"):
    put(root / "firmware/devicetree/base/model", model)
    for number, device in enumerate(devices):
        (root / device / "of_node").mkdir(parents=True)
        put(root / f"class/pwm/pwmchip{number}/npwm", 4)
        put(root / f"class/pwm/pwmchip{number}/export", "")
        (root / f"class/pwm/pwmchip{number}/device").symlink_to(root / device)
