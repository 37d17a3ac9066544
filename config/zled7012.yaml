# A ZLED7012, set by counting pulses on its EN/SET pin.
backlights:
  panel:                        # the name on the bus: /io/ledctld1/backlight/panel
    chip: zled7012
    lines: {en: GPIO17}         # to EN/SET; `gpioinfo` lists the names
    max-current: 14mA           # optional: the 17 and 20 mA levels then do not exist
    default-brightness: 9       # 8.6 mA, until a level has been saved
    sense:                      # optional: a thermal switch that pulls the line low
      - {kind: thermal, line: GPIO5, active: low, bias: pull-up, debounce: 5ms}
