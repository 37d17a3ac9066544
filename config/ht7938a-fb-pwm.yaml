# An HT7938A-3 dimmed by filtered PWM into FB, with EN for true off.
backlights:
  display:
    chip: ht7938a
    dimming: fb-pwm
    rfb: 15
    fb-series: 10k              # between FB and the top of RFB
    fb-control: 100k            # all the resistance from the pin to FB, the filter's included
    fb-settle: 50ms             # about five time constants of the filter
    frequency: 2kHz
    lines: {en: GPIO18, fb: GPIO19}
