"""Some tables of the manual are made from the code's declarations, and stand between markers."""


def marked(page_text, name, table_lines):
    """Replaces what stands between ``<!-- generated: NAME -->`` and ``<!-- end -->``."""
    start, end = f"<!-- generated: {name} -->\n", "<!-- end -->"
    before, _, rest = page_text.partition(start)
    old, found, after = rest.partition(end)
    if page_text.count(start) != 1 or not found or "<!-- generated:" in old:
        raise ValueError(f"the page needs {start.strip()} once, and then {end}")
    return before + start + "".join(f"{line}\n" for line in table_lines) + end + after
