# A ZLED7012, set by counting pulses on its EN/SET pin.
backlights:
  panel:                        # the name on the bus: /io/ledctld1/backlight/panel
    chip: zled7012
    lines: {en: GPIO17}         # to EN/SET; this is header pin 11
    max-current: 14mA           # optional: the 17 and 20 mA levels then do not exist
    default-brightness: 9       # 8.6 mA, until a level has been saved
    # With a normally closed thermal switch from the pin to ground, as in docs/wiring.md:
    # sense:
    #   - {kind: thermal, line: GPIO5, active: high, debounce: 5ms}
