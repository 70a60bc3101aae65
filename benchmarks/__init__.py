"""Speed and memory measurements. Each public module has a ``main()`` that prints a table."""
