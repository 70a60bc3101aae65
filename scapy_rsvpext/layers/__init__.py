"""The wire formats, as Scapy classes: one module for each specification.

The package offers what each module lists in ``__all__``. Classes register as they are imported.
Where one name has several classes, a spec gets the first that fits, so the plainest come first.
"""

# ruff: noqa: F403, I001
import typing

from scapy_rsvpext import moved
from scapy_rsvpext.codec.message import *
from scapy_rsvpext.codec.objects import *
from scapy_rsvpext.codec.problems import *
from scapy_rsvpext.codec.wire import *
from scapy_rsvpext.layers.errorcodes import *
from scapy_rsvpext.layers.rfc2205 import *
from scapy_rsvpext.layers.rfc2210 import *
from scapy_rsvpext.layers.rfc3936 import *
from scapy_rsvpext.layers.subobjects import *
from scapy_rsvpext.layers.rfc3209 import *
from scapy_rsvpext.layers.rfc2961 import *
from scapy_rsvpext.layers.descriptors import *
from scapy_rsvpext.layers.scalability import *
from scapy_rsvpext.layers.rfc2747 import *
from scapy_rsvpext.layers.messages import *
from scapy_rsvpext.layers.fem_redo import *
from scapy_rsvpext.layers.rfc2745 import *
from scapy_rsvpext.layers.rfc2814 import *
from scapy_rsvpext.layers.extension_messages import *
from scapy_rsvpext.layers.gmpls_control import *
from scapy_rsvpext.layers.rfc4875 import *
from scapy_rsvpext.layers.juniper import *
from scapy_rsvpext.layers.rfc2750 import *
from scapy_rsvpext.layers.multi_instance import *
from scapy_rsvpext.layers.restart import *
from scapy_rsvpext.layers.rfc4090 import *
from scapy_rsvpext.layers.association import *
from scapy_rsvpext.layers.gmpls_interfaces import *
from scapy_rsvpext.layers.gmpls_labels import *
from scapy_rsvpext.layers.gmpls_traffic import *
from scapy_rsvpext.layers.rfc2207 import *
from scapy_rsvpext.layers.rfc2746 import *
from scapy_rsvpext.layers.rfc2996 import *
from scapy_rsvpext.layers.rfc2997 import *
from scapy_rsvpext.layers.rfc3175 import *
from scapy_rsvpext.layers.rfc3476 import *
from scapy_rsvpext.layers.rfc4420 import *
from scapy_rsvpext.layers.rfc4873 import *
from scapy_rsvpext.layers.rfc4874 import *
from scapy_rsvpext.layers.rfc4974 import *
from scapy_rsvpext.layers.rfc5284 import *
from scapy_rsvpext.layers.rfc5420 import *
from scapy_rsvpext.layers.rfc6016 import *
from scapy_rsvpext.layers.rfc7260 import *
from scapy_rsvpext.layers.rfc7570 import *
from scapy_rsvpext.layers.rfc7898 import *
from scapy_rsvpext.layers.rfc8001 import *
from scapy_rsvpext.layers.rfc8271 import *
from scapy_rsvpext.layers.rfc8390 import *
from scapy_rsvpext.layers.rfc8400 import *
from scapy_rsvpext.layers.rfc8577 import *
from scapy_rsvpext.layers.rfc8796 import *
from scapy_rsvpext.layers.service_classes import *
from scapy_rsvpext.layers import binding
from scapy_rsvpext.runtime import startup

if not typing.TYPE_CHECKING:  # A type checker follows the imports, but not a computed list.
    __all__ = startup.names_to_export(globals())

moved.serve_old_names(__name__)
if startup.wants_ip_layers:
    binding.bind_to_ip()
