# A display that follows the room's light, dims when nobody uses it, and works with brightnessctl.
backlights:
  display:
    chip: ht7938a
    rfb: 15
    lines: {en: GPIO18}
    transition: 250ms           # every change is a fade
    auto:
      sensor: bh1750            # an IIO device's name
      curve: {0: 5%, 100: 40%, 2000: 100%}   # lux to level
    idle:
      after: 2min
      brightness: 10%
    sysfs-backlight: true       # /sys/class/backlight/display; needs the package ledctld-dkms
