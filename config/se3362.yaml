# An SE3362, dimmed by PWM on its CTRL pins.
backlights:
  keypad:
    chip: se3362
    rset: 25k                   # 500 V / RSET = 20 mA per LED
    leds: 4                     # 2, 3 or 4; decides which CTRL pin is pulsed
    frequency: 500Hz            # up to 1 kHz; a lower one reaches dimmer levels
    lines: {en: GPIO22, ctrl0: GPIO23, ctrl1: GPIO24}
