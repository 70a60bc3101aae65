"""From a layout to the text of a decoder, an encoder and a JSON writer, and then to functions."""
