"""From a layout to the text of a decoder, an encoder and a JSON writer, and then to functions.

Read in this order:

- ``codec.layout`` cuts a class's fields into runs of fixed words, and variable fields.
- ``source`` collects the lines of one function, and compiles them.
- ``decoder``, ``encoder`` and ``jsontext`` each walk a layout and add lines. Each opens with the
  function that it makes for a LABEL.
- ``codec.compiled`` keeps the three functions of each class, and makes them on first use.
"""
