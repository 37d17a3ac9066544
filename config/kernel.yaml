# A display whose backlight a kernel driver owns, such as Raspberry Pi's Touch Display.
# 'ledctld --detect' prints a file like this one for your machine.
backlights:
  screen:
    chip: kernel
    idle: {after: 2min, off-after: 5min}
