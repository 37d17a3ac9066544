# An SE3362 on one pin, which pulses CTRL and holds EN up through a diode, 200k and 0.22 uF.
backlights:
  keypad:
    chip: se3362
    dimming: gpio-pwm
    rset: 25k                   # this circuit gives 5 to 70 % of the 20 mA
    frequency: 1kHz             # 500 Hz to 1.5 kHz, or 20 to 30 kHz by kernel PWM
    lines: {en: GPIO22}
