"""Drives the node as the head-end of many LSPs, and measures the router."""
