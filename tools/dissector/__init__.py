"""The Wireshark dissector: tables drawn from the codecs' declarations, and the Lua that walks them."""
