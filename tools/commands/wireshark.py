"""``rsvpext wireshark`` makes a Lua plug-in for Wireshark and tshark."""

import click

from scapy_rsvpext.tools.options import codepoints_option
from scapy_rsvpext.tools.outputs import protect_inputs

EXAMPLES = """\b
Examples:
  rsvpext samples
  rsvpext wireshark -o rsvpext.lua
  tshark -X lua_script:rsvpext.lua -r pcaps/redo.pcap -O rsvpext
  rsvpext wireshark --install
  tshark -r pcaps/scalability.pcap -Y 'rsvpext.message == "CompactRefresh"'
"""


@click.command("wireshark", epilog=EXAMPLES)
@click.option(
    "-o", "--output", metavar="FILE", help="Write the plug-in here; - is standard output."
)
@click.option("--install", is_flag=True, help="Put it in your personal Wireshark plug-in folder.")
@codepoints_option
def command(output: str | None, install: bool) -> None:
    """Make a Lua plug-in that shows our decoding in Wireshark.

    It adds the drafts' messages and objects, compressed lists as ranges, and the objects that
    Wireshark lacks. A filter name is "rsvpext." and a field in lower case, such as
    rsvpext.session.tunnel_id; "rsvpext objects" lists the fields.

    Wireshark 4.4 and 4.6 load no Lua plug-in as root, and do not say so.

    A list of over 65,536 IDs has "ranges" but no "ids"; rsvpext dissect --where takes any size.
    """
    if not output and not install:
        raise click.UsageError("give -o FILE, or --install")
    from scapy_rsvpext.wireshark import plugin

    protect_inputs([output])
    if output:
        plugin.write_plugin(output)
    if install:
        click.echo(f"Installed {plugin.install_plugin()}")
        click.echo("Restart Wireshark, or choose Analyze > Reload Lua Plugins.")
        click.echo("Run it as this user. As root, as under sudo, 4.4 and 4.6 load no Lua plug-in.")
