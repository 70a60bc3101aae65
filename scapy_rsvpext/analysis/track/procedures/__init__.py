"""These modules follow the messages that set state up, keep it alive and tear it down."""
