"""The serial protocols of docs/wire-protocol.md: frames and text lines. None of it opens a port."""
