"""The base of a firm's own rules. A firm imports it from `tapewatch.rules`."""
