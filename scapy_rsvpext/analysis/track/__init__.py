"""The tracker turns datagrams into facts about the soft state that the routers would hold."""
