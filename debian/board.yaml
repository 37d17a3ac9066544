# ledctld drives no pin until this file describes a backlight.
#
#  1. For a display whose backlight has a kernel driver, such as Raspberry Pi's own:
#         ledctld --detect | sudo tee -a /etc/ledctld/board.yaml
#     For a chip on your own pins, describe it below, or copy a file from /usr/share/doc/ledctld/examples.
#  2. ledctld --check
#  3. sudo systemctl start ledctld
#
# Every key is explained in /usr/share/doc/ledctld/board-file.md.
#
# backlights:
#   panel:
#     chip: zled7012
#     lines: {en: GPIO17}
