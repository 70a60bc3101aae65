"""One language of fields, for filters, columns, edits and expectations."""
