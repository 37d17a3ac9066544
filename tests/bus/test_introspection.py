"""The shipped XML and the manual against the running daemon."""

from xml.etree import ElementTree

from gi.repository import Gio

from tests.support.bench_top import REPOSITORY, board
from tests.support.bus import ROOT

SHIPPED = (REPOSITORY / "systemd/io.ledctld1.xml").read_text()


def members(xml):
    """Every attribute of every member, as GLib's parser understands the text."""

    def arguments(listed):
        return tuple((argument.name, argument.signature) for argument in listed)

    found = set()
    for interface in Gio.DBusNodeInfo.new_for_xml(xml).interfaces:
        for method in interface.methods:
            found.add((interface.name, method.name, arguments(method.in_args), arguments(method.out_args)))
        found |= {(interface.name, each.name, arguments(each.args)) for each in interface.signals}
        found |= {(interface.name, each.name, each.signature, int(each.flags)) for each in interface.properties}
    return {member for member in found if member[0].startswith("io.ledctld1.")}


def test_the_shipped_xml_is_what_the_daemon_serves(top):
    top.start(board(panel="chip: gpio, lines: {en: 9}"), "--simulate")
    paths = (ROOT, top.light("panel").path)
    served = [top.bus.call(path, "org.freedesktop.DBus.Introspectable", "Introspect") for path in paths]
    assert members(SHIPPED) == members(served[0]) | members(served[1]) != set()


def test_the_manual_names_every_member():
    manual = "".join((REPOSITORY / f"docs/{page}.md").read_text() for page in ("dbus", "simulation"))
    names = [member.get("name") for interface in ElementTree.fromstring(SHIPPED) for member in interface]
    assert [name for name in names if f"`{name}`" not in manual and f"`{name}(" not in manual] == []
