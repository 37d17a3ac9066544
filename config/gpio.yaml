# A light that is only on or off.
backlights:
  logo:
    chip: gpio
    lines:
      en: {name: GPIO26, active-low: true}
