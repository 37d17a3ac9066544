# ledctld drives no pin until this file describes a backlight.
#
#  1. Describe your board below, or copy a file from /usr/share/doc/ledctld/examples.
#  2. ledctld --check
#  3. systemctl start ledctld
#
# Every key is explained in /usr/share/doc/ledctld/board-file.md.
#
# backlights:
#   panel:
#     chip: zled7012
#     lines: {en: GPIO17}
