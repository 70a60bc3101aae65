"""From files and pipes to datagrams, and back."""
