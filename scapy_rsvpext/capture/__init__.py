"""Files and interfaces in, messages out; records and specs both ways."""
