"""What ``load`` shows: the live view, which ``peer`` shares, and the report."""
