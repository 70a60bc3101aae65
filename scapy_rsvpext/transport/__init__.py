"""Raw sockets, and a virtual network with a virtual clock."""
